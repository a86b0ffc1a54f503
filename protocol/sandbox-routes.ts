/** Where a door serves a sandbox's own routes, such as those of commands and files. */
export const SANDBOX_PREFIX = '/v1/sandboxes/{sandboxId}';

/** Where the daemon serves them. */
export const DAEMON_PREFIX = '/v1';
