/** Gives undefined where a call fails. For failures that are routine, so it spares them the cost of a stack trace. */
export function attempt<Result>(call: () => Result): Result | undefined {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return call();
  } catch {
    return undefined;
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}
