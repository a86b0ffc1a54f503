/** A task as its owner records it: the id comes first, then the ARN, then the address. */
export interface TaskRef {
  launchId: string;
  arn?: string;
  address?: string;
}

export type LiveTask = Required<TaskRef>;

export function isLive(task: TaskRef | undefined): task is LiveTask {
  return task?.arn !== undefined && task.address !== undefined;
}
