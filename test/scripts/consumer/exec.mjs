import { connect, getSandbox } from 'sandgate';

const sandbox = getSandbox(connect(), 'user-42', { sleepAfter: '10m' });
const { stdout } = await sandbox.exec('python3 -c "print(2 + 2)"');
process.stdout.write(stdout);
