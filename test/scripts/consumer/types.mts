import { Stack } from 'aws-cdk-lib';
import { connect, getSandbox } from 'sandgate';
import { Sandgate } from 'sandgate/cdk';
import { startLocal } from 'sandgate/local';
import { createBridgeClient } from 'sandgate/rpc';
import { SandboxAddon } from 'sandgate/xterm';

// Each expected error shows that a type is there, and is not `any`.
const sandbox = getSandbox(connect(), 'user-42');
// @ts-expect-error
(await sandbox.exec('true')).stdout satisfies number;
// @ts-expect-error
(await sandbox.info()).state satisfies number;
// @ts-expect-error
new Sandgate(new Stack(), 'Sandboxes', { architecture: 'mips' });
// @ts-expect-error
startLocal({ port: true });
// @ts-expect-error
(await createBridgeClient({ url: '', token: '' }).sandbox().commands.execute('true')).stdout satisfies number;
// @ts-expect-error
new SandboxAddon(0);
