import { readFileSync, writeFileSync } from 'node:fs';
import '../../../../containers/sandbox/main.ts';
import { toolServerFor } from '../../../../containers/sandbox/tools/mcp.ts';

// The daemon, with one agent session whose turn and whose client's answer a test sets through a file.
function turn() {
  try {
    return JSON.parse(readFileSync('/tmp/turn.json', 'utf8'));
  } catch {
    return {};
  }
}

const { entry } = toolServerFor({
  keyId: () => turn().keyId,
  async confirm(question) {
    writeFileSync('/tmp/question.json', JSON.stringify(question));
    return turn().answer;
  },
});
writeFileSync('/tmp/entry.json', JSON.stringify(entry));
