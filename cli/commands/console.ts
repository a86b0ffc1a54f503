import { type CliCommand, define } from '../define.ts';

export function addConsole(program: CliCommand): void {
  define(program, 'console', 'Print a link that signs in to the web console, once and within an hour', [
    'sandgate console',
  ]).runs(async (context) => {
    const link = await context.client.keys.createSignInLink();
    await context.report(link, link.url);
  });
}
