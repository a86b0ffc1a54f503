import { once } from 'node:events';
import { platformFromEnv } from '../../control/app/create-platform.ts';
import { GATEWAY } from '../../protocol/service.ts';
import { Drain } from './drain.ts';
import { createGateway } from './server.ts';

const platform = platformFromEnv({ consoleFolder: `${import.meta.dirname}/console` });
const drain = new Drain();
const server = createGateway(platform, drain);

process.on('SIGTERM', async () => {
  if (drain.begun) return;
  const stopped = drain.stop(server);
  platform.log.info('The gateway is stopping', {});
  await stopped;
  process.exit(0);
});

await once(server.listen(Number(process.env.PORT ?? GATEWAY.port), process.env.HOST ?? '0.0.0.0'), 'listening');
platform.log.info('The gateway is listening', { address: server.address() });
