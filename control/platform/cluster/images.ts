import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULT_IMAGE, DESKTOP_IMAGE, MEETINGS_IMAGE } from '../../../protocol/task-size.ts';
import type { Settings } from '../settings.ts';

/** Each image has a task definition of its own, since RunTask cannot override an image. */
export function taskDefinitions({ taskDefinitionArn, images }: Settings): Map<string, string> {
  return new Map([[DEFAULT_IMAGE, taskDefinitionArn], ...images.map((entry) => entry.split('=') as [string, string])]);
}

export function taskDefinitionOf(settings: Settings, image: string = DEFAULT_IMAGE): string {
  const all = taskDefinitions(settings);
  const arn = all.get(image);
  if (arn) return arn;
  throw new SandboxError(
    'IMAGE_NOT_FOUND',
    `The deployment has no image "${image}". It has ${[...all.keys()].join(', ')}.`,
    {
      context: { field: 'image', value: image },
      suggestion:
        image === DESKTOP_IMAGE || image === MEETINGS_IMAGE
          ? `Set the construct's prop ${image}: true.`
          : "Name more in the construct's images prop.",
    },
  );
}
