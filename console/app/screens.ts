import { type ComponentType, lazy } from 'react';

export const HOME = '/sandboxes';

/** A screen's code is loaded when it is first shown. */
export function screen<Name extends string, Props extends object>(
  load: () => Promise<Record<NoInfer<Name>, ComponentType<Props>>>,
  name: Name,
): ComponentType<Props> {
  return lazy<ComponentType<Props>>(async () => ({ default: (await load())[name] }));
}
