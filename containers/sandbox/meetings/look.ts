import type { PageSelectors } from './adapter.ts';

/** One speaker's turn, as the captions show it now. The id is that of its element. */
export interface CaptionTurn {
  id: string;
  speaker: string;
  text: string;
}

export interface PageSnapshot {
  /** The page's clock, on which all of a view's times are. */
  now: number;
  inCall: boolean;
  /** The page's text, outside the call. */
  text: string;
  hasCaptions: boolean;
  /** Each state that the latest turns have been in since the last look. */
  frames: { at: number; turns: CaptionTurn[] }[];
  /** How often in a row the captions' text has changed with no turn in it that could be read. */
  unreadable: number;
  /** Empty while the roster is closed. */
  people: string[];
}

/** What is used of the DOM, whose own types would be global to the whole project. */
interface Element {
  textContent: string | null;
  innerText: string;
  getAttribute(name: string): string | null;
  querySelector(selector: string): Element | null;
  querySelectorAll(selector: string): Iterable<Element>;
}
declare const document: Element & { body: Element | null };
declare const MutationObserver: new (callback: () => void) => { observe(target: Element, options: object): void };
declare const window: { sandgateCaptions?: Pick<PageSnapshot, 'frames' | 'unreadable'> };

/** Runs in the page, so it uses nothing outside itself. Its first call starts to record the captions. */
export function look(selectors: PageSelectors): PageSnapshot {
  const textOf = (element: Element | null): string => (element?.textContent ?? '').replace(/\s+/g, ' ').trim();

  function record(): Pick<PageSnapshot, 'frames' | 'unreadable'> {
    // Meet keeps every turn of the meeting in the page, and only the latest are still revised.
    const WATCHED_TURNS = 12;
    const state: Pick<PageSnapshot, 'frames' | 'unreadable'> = { frames: [], unreadable: 0 };
    const ids = new WeakMap<Element, string>();
    const retired = new WeakSet<Element>();
    const page = Math.random().toString(36).slice(2);
    let count = 0;
    let lastTurns = '[]';
    let lastText = '';

    function capture(): void {
      const box = document.querySelector(selectors.captions);
      const elements = [...(box?.querySelectorAll(selectors.turn) ?? [])].filter((each) => !retired.has(each));
      const old = elements.slice(0, -WATCHED_TURNS);
      // When the whole box is drawn anew, its old turns are not news.
      const redrawn = count > 0 && !elements.some((each) => ids.has(each));
      for (const each of old) retired.add(each);
      const turns = elements.slice(redrawn ? old.length : 0).flatMap((element): CaptionTurn[] => {
        const text = textOf(element.querySelector(selectors.words));
        if (!ids.has(element)) ids.set(element, `${page}-${count++}`);
        const speaker = textOf(element.querySelector(selectors.speaker));
        return text ? [{ id: String(ids.get(element)), speaker, text }] : [];
      });

      const text = turns.length > 0 ? '' : textOf(box);
      if (turns.length > 0) state.unreadable = 0;
      else if (text !== lastText) state.unreadable++;
      lastText = text;

      const signature = JSON.stringify(turns);
      if (signature !== lastTurns) state.frames.push({ at: Date.now(), turns });
      lastTurns = signature;
    }

    new MutationObserver(capture).observe(document, { childList: true, characterData: true, subtree: true });
    capture();
    return state;
  }

  window.sandgateCaptions ??= record();
  const inCall = document.querySelector(selectors.inCall) !== null;
  const box = document.querySelector(selectors.captions);
  // biome-ignore lint/performance/useDomNodeTextContent: only text that shows counts, and scripts hold every message.
  const text = inCall ? '' : (document.body?.innerText ?? '').replace(box?.innerText ?? '', '');
  const people = [...document.querySelectorAll(selectors.person)].map((entry) =>
    selectors.personName ? textOf(entry.querySelector(selectors.personName)) : entry.getAttribute('aria-label')?.trim(),
  );
  return {
    now: Date.now(),
    inCall,
    text: text.replace(/\s+/g, ' ').replaceAll('’', "'").slice(0, 20_000),
    hasCaptions: box !== null,
    frames: window.sandgateCaptions.frames.splice(0),
    unreadable: window.sandgateCaptions.unreadable,
    people: people.filter((name): name is string => Boolean(name)),
  };
}
