// A meeting's page shows live captions, which it revises in place, redraws in new elements and scrolls away, while a
// transcript needs each word once. So the segmenter follows each caption across those changes, and counts how many of
// its words it has already given out. The rest are open, and are reported as partials. They become a segment when the
// caption has stopped changing or has left the page, when they scroll out of it, or when it has grown very long. A
// caption that has settled waits a while for an earlier one that is still changing, to keep the speakers in order.

import { LIMITS } from '../../../protocol/limits.ts';
import type { BotReport } from '../../../protocol/meeting-bot.ts';
import type { CaptionTurn } from './look.ts';
import { type Word, wordsCovered, wordsOf, wordsScrolledAway } from './words.ts';

/** A caption that has not changed for this long is final. */
const SETTLE_MS = 3000;

/** An equal caption that appears this soon is a twin: the same turn, drawn a second time. */
const TWIN_MS = 500;

/** A settled caption waits this long for an earlier one that is still changing, to keep them in order. */
const HOLD_MS = 30_000;

/** Someone who never pauses is cut at a sentence's end once this many words are open. The last stay open to revision. */
const LONG_WORDS = 120;
const REVISABLE_WORDS = 30;

interface Caption extends CaptionTurn {
  words: Word[];
  /** How many of its words are in segments already. */
  finalised: number;
  /** When its open words first appeared, and last changed. */
  since: number;
  changedAt: number;
  /** Since when the page has not shown it. It may only have blinked. */
  goneAt?: number;
  /** The text of its last partial. */
  shown?: string;
}

export class Segmenter {
  readonly #report: (report: BotReport) => void;
  #captions: Caption[] = [];
  /** The elements that a twin has taken over from. */
  #replaced: string[] = [];

  constructor(report: (report: BotReport) => void) {
    this.#report = report;
  }

  /** Takes the turns that the page showed at a time. */
  see(shown: CaptionTurn[], at: number): void {
    this.settle(at);
    const turns = this.#withoutTwins(shown, at);
    this.#followRedrawn(turns);
    for (const caption of this.#captions) {
      caption.goneAt = turns.some(({ id }) => id === caption.id) ? undefined : (caption.goneAt ?? at);
    }
    for (const turn of turns) {
      const known = this.#captions.find(({ id }) => id === turn.id);
      if (known && (known.speaker === turn.speaker || !known.speaker)) {
        this.#revise(known, turn, at);
        continue;
      }
      // A list may reuse an element for another turn.
      if (known) Object.assign(known, { id: '', goneAt: at });
      this.#captions.push({ ...turn, words: wordsOf(turn.text), finalised: 0, since: at, changedAt: at });
    }
    this.settle(at);
  }

  /** Finalises what is due by `now`. */
  settle(now: number): void {
    let held = false;
    for (const caption of this.#captions.filter(isOpen)) {
      const quietMs = now - caption.changedAt;
      if (held ? quietMs >= HOLD_MS : isGone(caption) || quietMs >= SETTLE_MS) this.#finalise(caption);
      else {
        if (!held) this.#cutIfLong(caption);
        held = true;
      }
    }
    this.#captions = this.#captions.filter((caption) => isOpen(caption) || now - (caption.goneAt ?? now) < SETTLE_MS);
  }

  /** Gives a partial for each open caption that has changed since its last. */
  showPartials(): void {
    for (const caption of this.#captions.filter(isOpen)) {
      const text = openText(caption).slice(-LIMITS.meetingSegmentLength);
      if (text !== caption.shown) this.#give('partial', caption, text);
      caption.shown = text;
    }
  }

  finish(): void {
    this.settle(Infinity);
  }

  /** Meet may draw a growing turn a second time before it takes the first away. */
  #withoutTwins(turns: CaptionTurn[], at: number): CaptionTurn[] {
    this.#replaced = this.#replaced.filter((id) => turns.some((turn) => turn.id === id));
    for (const [index, { id, speaker, text }] of turns.entries()) {
      const above = this.#captions.find((caption) => caption.id === turns[index - 1]?.id);
      if (above?.speaker !== speaker || above.text !== text || at - above.changedAt > TWIN_MS) continue;
      if (this.#captions.some((caption) => caption.id === id)) continue;
      this.#replaced.push(above.id);
      above.id = id;
    }
    return turns.filter(({ id }) => !this.#replaced.includes(id));
  }

  /** A new element in the very place of one that has gone, with its speaker and its words, is the same turn. */
  #followRedrawn(turns: CaptionTurn[]): void {
    const shown = this.#captions.filter((caption) => !isGone(caption));
    const kept = new Set(turns.map(({ id }) => id).filter((id) => shown.some((caption) => caption.id === id)));
    const placeIn = (list: CaptionTurn[], index: number): number =>
      list.slice(0, index).filter(({ id }) => kept.has(id)).length;
    for (const [index, turn] of turns.entries()) {
      if (kept.has(turn.id)) continue;
      const earlier = shown.find(
        (caption, at) =>
          !kept.has(caption.id) &&
          caption.speaker === turn.speaker &&
          placeIn(shown, at) === placeIn(turns, index) &&
          wordsCovered(caption.words, wordsOf(turn.text)) > 0,
      );
      if (!earlier) continue;
      earlier.id = turn.id;
      kept.add(turn.id);
    }
  }

  #revise(caption: Caption, { speaker, text }: CaptionTurn, at: number): void {
    caption.speaker = speaker;
    if (text === caption.text) return;
    const words = wordsOf(text);
    // Meet empties a very long turn and goes on in the same element.
    const afresh = caption.words.length > words.length + REVISABLE_WORDS && wordsCovered(caption.words, words) === 0;
    const dropped = wordsScrolledAway(caption.words, words) || (afresh ? caption.words.length : 0);
    if (dropped > caption.finalised) this.#finalise(caption, dropped);
    if (!isOpen(caption)) caption.since = at;
    const finalised = wordsCovered(caption.words.slice(dropped, caption.finalised), words);
    Object.assign(caption, { text, words, finalised, changedAt: at });
  }

  #cutIfLong(caption: Caption): void {
    const { words, finalised, text } = caption;
    if (words.length - finalised < LONG_WORDS) return;
    const firm = words.slice(finalised, -REVISABLE_WORDS);
    const sentenceEnd = firm.findLastIndex(({ end }) => /[.?!。？！]/.test(text.charAt(end - 1)));
    this.#finalise(caption, finalised + (sentenceEnd + 1 || firm.length));
    caption.since = caption.changedAt;
  }

  #finalise(caption: Caption, upTo: number = caption.words.length): void {
    const text = openText(caption, upTo);
    for (const [piece] of text.matchAll(PIECE)) this.#give('segment', caption, piece);
    Object.assign(caption, { finalised: upTo, shown: undefined });
  }

  #give(type: 'partial' | 'segment', { speaker, since }: Caption, text: string): void {
    const name = speaker.slice(0, LIMITS.meetingNameLength) || 'Unknown speaker';
    this.#report({ type, segment: { speaker: name, text, timestamp: new Date(since).toISOString() } });
  }
}

/** A character may take two units of a string's length. */
const PIECE = new RegExp(`.{1,${LIMITS.meetingSegmentLength / 2}}`, 'gsu');

function isGone({ goneAt }: Caption): boolean {
  return goneAt !== undefined;
}

function isOpen({ words, finalised }: Caption): boolean {
  return finalised < words.length;
}

function openText({ text, words, finalised }: Caption, upTo: number = words.length): string {
  return text.slice(words[finalised - 1]?.end ?? 0, words[upTo - 1]?.end ?? 0).trim();
}
