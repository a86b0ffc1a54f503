// The server that the limits are tried on, with both doors: node server-process.js OPTIONS
import { reconcileMeeting } from '../../../control/ai/meetings/job.ts';
import { readMeeting } from '../../../control/ai/meetings/record.ts';
import { deliver } from '../../../control/tenants/webhooks/deliver.ts';
import { emitEvent } from '../../../control/tenants/webhooks/emit.ts';
import { deliveryKey } from '../../../control/tenants/webhooks/records.ts';
import { startDeployment } from '../../../local/deployment.ts';
import { LIMITS } from '../../../protocol/limits.ts';

const deployment = await startDeployment({ ...JSON.parse(process.argv[2]), port: 0, door: 'gateway' });
const serverless = await deployment.openDoor('serverless');
const platform = deployment.createPlatform('test');
const { table } = platform;

/** For what no call can bring about in a test's time. */
const shortcuts = {
  holdJobs: () => deployment.queue.pause(),
  releaseJobs: () => deployment.queue.resume(),
  emit: (tenant, event) => emitEvent(platform, tenant, event),
  setLimit: (name, value) => Object.assign(LIMITS, { [name]: value }),
  async skipBackoff(id) {
    const delivery = await table.get(deliveryKey(id));
    if (delivery.dueAt === undefined) return;
    await table.update(delivery, () => ({ dueAt: Date.now() }));
    await deliver(platform, id);
  },
  async setProgress(tenant, id, change) {
    const meeting = await readMeeting(platform, tenant, id);
    await table.update(meeting, ({ progress }) => ({ progress: { ...progress, ...change } }));
  },
  async isDueAfterSweep(tenant, id) {
    await reconcileMeeting(platform, await readMeeting(platform, tenant, id));
    return (await readMeeting(platform, tenant, id)).dueAt !== undefined;
  },
};

process.on('message', async ([name, ...args]) => process.send({ result: await shortcuts[name](...args) }));
process.on('disconnect', () => deployment.kill().finally(() => process.exit()));
process.send({ apiKey: deployment.apiKey, urls: { gateway: deployment.url, serverless: serverless.url } });
