import { defineConfig } from 'vitest/config';

const FULL = 'test/**/*.full.test.ts';
const LONG = 'test/**/*.long.test.ts';
const PACKAGES = '**/node_modules/**';

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: [FULL, LONG, PACKAGES],
          // Extra certificates triple the time that Node takes to start, and no quick test reaches a registry.
          env: { NODE_EXTRA_CA_CERTS: '' },
        },
      },
      { extends: true, test: { name: 'full', include: [FULL], exclude: [PACKAGES] } },
      { extends: true, test: { name: 'long', include: [LONG], exclude: [PACKAGES] } },
    ],
    // Loading the control plane costs more than most files' tests, so a worker keeps its modules from file to file.
    isolate: false,
    setupFiles: ['test/support/each-file.ts'],
    // These only catch a hang: no test measures time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Tests spend much of their time waiting on other processes.
    maxWorkers: 4,
    env: {
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      CDK_DISABLE_CLI_TELEMETRY: 'true',
      CDK_NOTICES: 'false',
      POWERTOOLS_LOG_LEVEL: 'ERROR',
    },
  },
});
