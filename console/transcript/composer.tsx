import './transcript.css';
import { useMutation } from '@tanstack/react-query';
import { ArrowUp, Square } from 'lucide-react';
import { type KeyboardEvent, type ReactNode, useMemo, useRef } from 'react';
import { useAction } from '../app/queries.ts';
import { storedValue, useStore } from '../app/store.ts';
import { Button, starts } from '../ui/button.tsx';
import { ErrorNotice } from '../ui/states.tsx';

interface ComposerProps {
  /** Names the draft, which the tab keeps until it has been sent. */
  draftKey: string;
  placeholder: string;
  /** Resolves once the turn has begun. */
  onSend(text: string): Promise<unknown>;
  /** Given while a turn is going on. */
  onStop?(): Promise<unknown>;
  /** Controls under the text. */
  children?: ReactNode;
}

/** A phone's keyboard covers half the view, and has no Shift-Enter. */
const isTouch = (): boolean => matchMedia('(pointer: coarse)').matches;

export function Composer({ draftKey, placeholder, onSend, onStop, children }: ComposerProps): ReactNode {
  const draft = useMemo(() => storedValue(`draft.${draftKey}`, '', 'sessionStorage'), [draftKey]);
  const text = useStore(draft);
  const field = useRef<HTMLTextAreaElement>(null);
  const stop = useAction(async () => onStop?.());
  const send = useMutation({
    async mutationFn(sent: string) {
      await onSend(sent.trim());
      // What was typed meanwhile begins the next message.
      if (draft.get().startsWith(sent)) draft.set(draft.get().slice(sent.length));
    },
  });
  const ready = text.trim() !== '' && !onStop && !send.isPending;

  function submit(): void {
    if (ready) send.mutate(text);
    field.current?.focus();
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== 'Enter' || event.shiftKey || event.nativeEvent.isComposing || isTouch()) return;
    event.preventDefault();
    submit();
  }

  return (
    <div className="composer-area stack tight">
      {send.error && <ErrorNotice error={send.error} />}
      <div className="composer">
        <textarea
          ref={field}
          aria-label="Message"
          // biome-ignore lint/a11y/noAutofocus: the view is opened to write in it
          autoFocus={!isTouch()}
          placeholder={placeholder}
          value={text}
          onChange={(event) => draft.set(event.target.value)}
          onKeyDown={onKeyDown}
        />
        <div className="row">
          <div className="row grow">{children}</div>
          {onStop ? (
            <Button icon={Square} {...starts(stop)}>
              Stop
            </Button>
          ) : (
            <Button
              variant="primary"
              className="icon-only"
              aria-label="Send"
              icon={ArrowUp}
              isPending={send.isPending}
              isDisabled={!text.trim()}
              onPress={submit}
            />
          )}
        </div>
      </div>
    </div>
  );
}
