import { sandboxRoutes as routes } from '../../../protocol/sandbox-routes.ts';
import { type ActivityRule, noting } from './activity.ts';

/** The calls that the activity log gets as they end. Commands, cells and the ends of processes come from their logs. */
export const NOTED_ROUTES: ActivityRule[] = [
  noting(routes.writeFile, ({ query }) => ({ action: 'file.write', target: query.path })),
  noting(routes.commitUpload, () => ({ action: 'file.write' })),
  noting(routes.makeDirectory, ({ body }) => ({ action: 'file.mkdir', target: body.path })),
  noting(routes.moveFile, ({ body }) => ({ action: 'file.move', target: body.path })),
  noting(routes.deleteFile, ({ query }) => ({ action: 'file.delete', target: query.path })),
  noting(routes.gitCheckout, ({ body }) => ({ action: 'git.clone', target: body.url })),
  noting(routes.stopProcess, ({ params }) => ({ action: 'process.signal', target: params.processId })),
  noting(routes.killProcess, ({ params }) => ({ action: 'process.signal', target: params.processId })),
  noting(routes.killAllProcesses, () => ({ action: 'process.signal', target: '*' })),
];
