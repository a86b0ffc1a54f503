import type { Context } from '../context.ts';
import { type CliCommand, define, wholeNumber } from '../define.ts';
import { table } from '../output.ts';

interface ExposeFlags {
  name?: string;
  token?: string;
  remove?: boolean;
}

export function addExpose(program: CliCommand): void {
  define(program, 'expose', "Give a sandbox's port a public URL, or list the ports that have one", [
    'sandgate expose demo 5173',
    'sandgate expose demo',
    'sandgate expose demo 5173 --remove',
  ])
    .argument('<id>')
    .argument('[port]', 'without it, list the exposed ports', wholeNumber)
    .option('--name <name>', 'a name to show in the list')
    .option('--token <token>', 'for a URL that you can predict: 1 to 16 of a-z, 0-9 and _')
    .option('--remove', 'end the URL')
    .runs(expose);
}

async function expose(context: Context, id: string, port: number | undefined, flags: ExposeFlags): Promise<void> {
  const { name, token, remove } = flags;
  const describes = name !== undefined || token !== undefined;
  if (port === undefined && (describes || remove)) throw new Error('--name, --token and --remove need a port.');
  if (remove && describes) throw new Error('--remove cannot go with --name or --token.');

  const sandbox = await context.existingSandbox(id);
  if (port === undefined) {
    const ports = await sandbox.getExposedPorts();
    const rows = ports.map((each) => [each.port, each.name, each.url]);
    await context.report(ports, table(['PORT', 'NAME', 'URL'], rows));
  } else if (remove) {
    await sandbox.unexposePort(port);
    await context.report({ removed: port }, `Port ${port} of ${id} is not exposed.`);
  } else {
    const exposed = await sandbox.exposePort(port, { name, token });
    await context.report(exposed, exposed.url);
  }
}
