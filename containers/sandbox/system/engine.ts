import { setFlagsFromString } from 'node:v8';

// Node compiles its own modules from source once a flag has changed, so those that the start needs come first.
for (const name of ['cluster', 'crypto', 'fs/promises', 'http', 'timers/promises']) process.getBuiltinModule(name);

// A small nursery keeps the idle daemon small, and is no slower.
setFlagsFromString('--semi-space-growth-factor=1');
// The start's code runs once, so optimising it would only cost time and memory.
setFlagsFromString('--no-opt');

/** Call it when the daemon has started. */
export function allowOptimising(): void {
  setFlagsFromString('--opt');
}
