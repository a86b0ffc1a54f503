import { useQuery } from '@tanstack/react-query';
import type { KeyboardEvent, MouseEvent, ReactNode } from 'react';
import type { Screenshot } from '../../../sdk/index.ts';
import { useAction } from '../../app/queries.ts';
import { QueryView } from '../../ui/states.tsx';
import type { TabProps } from '../tab-props.ts';

const SCREENSHOT = ['screenshot'];
const NAMED_KEYS = /^(Enter|Tab|Backspace|Escape|Delete|Insert|Home|End|Page(Up|Down)|Arrow\w+|F\d\d?)$/;

/** The pixel of the screen under the pointer, if the pointer is on the picture and not on its margin. */
function pixelAt(
  { clientX, clientY, currentTarget }: MouseEvent,
  { width, height }: Screenshot,
): [number, number] | undefined {
  const box = currentTarget.getBoundingClientRect();
  const zoom = Math.min(1, box.width / width, box.height / height);
  const x = Math.floor((clientX - box.left - box.width / 2) / zoom + width / 2);
  const y = Math.floor((clientY - box.top - box.height / 2) / zoom + height / 2);
  return x >= 0 && y >= 0 && x < width && y < height ? [x, y] : undefined;
}

/** A screenshot each second, which takes clicks and keys. It works at either door, and exposes nothing. */
export function RemoteScreen({ sandbox: { desktop }, observer, info }: TabProps): ReactNode {
  const query = useQuery({
    queryKey: [...SCREENSHOT, info.taskId],
    queryFn: () => observer.desktop.screenshot({ imageFormat: 'jpeg', quality: 85, showCursor: true }),
    refetchInterval: 1000,
    gcTime: 0,
  });
  const { mutate: send } = useAction((input: Promise<void>) => input);

  function click(event: MouseEvent, shot: Screenshot): void {
    event.preventDefault();
    const pixel = pixelAt(event, shot);
    if (pixel) send(desktop.click(...pixel, { button: event.type === 'click' ? 'left' : 'right' }));
  }

  function press(event: KeyboardEvent<HTMLElement>): void {
    const { key, ctrlKey, altKey, shiftKey, metaKey } = event;
    const isCharacter = [...key].length === 1;
    if (key === 'Escape' && shiftKey) return void document.querySelector<HTMLElement>('.pane-bar button')?.focus();
    if (metaKey || !(isCharacter || NAMED_KEYS.test(key))) return;
    event.preventDefault();
    const held = [ctrlKey && 'Ctrl', altKey && 'Alt', shiftKey && 'Shift'].filter(Boolean);
    const typed = isCharacter && (event.getModifierState('AltGraph') || !(ctrlKey || altKey));
    send(typed ? desktop.type(key) : desktop.press([...held, key === ' ' ? 'Space' : key].join('+')));
  }

  return (
    <QueryView query={query}>
      {(shot) => (
        <div
          className="pane scrolls"
          role="application"
          aria-label="The desktop"
          // biome-ignore lint/a11y/noNoninteractiveTabindex: it takes the keyboard
          tabIndex={0}
          onClick={(event) => click(event, shot)}
          onContextMenu={(event) => click(event, shot)}
          onKeyDown={press}
        >
          <img className="picture" src={`data:image/jpeg;base64,${shot.data}`} alt="Its screen" draggable={false} />
        </div>
      )}
    </QueryView>
  );
}
