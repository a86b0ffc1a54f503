const { App, Stack } = require('aws-cdk-lib');
const { Sandgate } = require('sandgate/cdk');

const app = new App();
new Sandgate(new Stack(app, 'Mine'), 'Sandboxes', { warmPool: 1 });
app.synth();
