import { fileRoutes } from '../../../protocol/files.ts';
import { gitRoutes } from '../../../protocol/git.ts';
import { processRoutes } from '../../../protocol/processes.ts';
import { type ActivityRule, noting } from './activity.ts';

/** The calls that the activity log gets as they end. Commands, cells and the ends of processes come from their logs. */
export const NOTED_ROUTES: ActivityRule[] = [
  noting(fileRoutes.writeFile, ({ query }) => ({ action: 'file.write', target: query.path })),
  noting(fileRoutes.commitUpload, () => ({ action: 'file.write' })),
  noting(fileRoutes.makeDirectory, ({ body }) => ({ action: 'file.mkdir', target: body.path })),
  noting(fileRoutes.moveFile, ({ body }) => ({ action: 'file.move', target: body.path })),
  noting(fileRoutes.deleteFile, ({ query }) => ({ action: 'file.delete', target: query.path })),
  noting(gitRoutes.gitCheckout, ({ body }) => ({ action: 'git.clone', target: body.url })),
  noting(processRoutes.stopProcess, ({ params }) => ({ action: 'process.signal', target: params.processId })),
  noting(processRoutes.killProcess, ({ params }) => ({ action: 'process.signal', target: params.processId })),
  noting(processRoutes.killAllProcesses, () => ({ action: 'process.signal', target: '*' })),
];
