import type { BotOrders, BotReport } from '../../../protocol/meeting-bot.ts';
import { type EndReason, type FailureReason, PLATFORM_TITLES } from '../../../protocol/meetings.ts';
import type { Adapter } from './adapter.ts';
import { Failure } from './failure.ts';
import type { PageSnapshot } from './look.ts';
import { Roster } from './roster.ts';
import { Segmenter } from './segmenter.ts';
import type { Tab } from './tab.ts';

/** How long the page may lack something that it should have, before it counts as changed. */
const PATIENCE_MS = 60_000;

/** Time for the last person to come back from a dropped connection. */
const ALONE_MS = 60_000;

const GOODBYE_MS = 20_000;
const ROSTER_RETRY_MS = 10_000;
const UNREADABLE_CHANGES = 10;

const OBSTACLES: Partial<Record<FailureReason, string>> = {
  refused: 'The bot was refused at the lobby.',
  not_admitted: 'Nobody let the bot in.',
  sign_in_required: 'The meeting needs a sign-in, and the bot joins only as a guest.',
  bot_check: 'The meeting checks for bots or turns them away, and the bot does not try to get past that.',
  unreachable: 'The bot could not connect to the meeting.',
};

export interface BotContext {
  tab: Tab;
  adapter: Adapter;
  orders: BotOrders;
  report(report: BotReport): void;
  /** The bot has been told to leave. */
  stop: AbortSignal;
}

/** Joins, transcribes and leaves. However it ends, all that was heard has been reported. */
export async function attend(context: BotContext): Promise<EndReason> {
  const { tab, adapter, orders, report } = context;
  const segmenter = new Segmenter(report);
  const observe = async (): Promise<PageSnapshot> => {
    const view = await tab.look(adapter.page);
    for (const { turns, at } of view.frames) segmenter.see(turns, at);
    segmenter.settle(view.now);
    segmenter.showPartials();
    return view;
  };

  let reason: EndReason;
  try {
    await tab.open(orders.url);
    const admitted = (await join(context, observe)) && (await turnOnCaptions(context, observe));
    reason = admitted ? await listen(context, observe) : 'stopped';
  } finally {
    segmenter.finish();
  }
  if (reason !== 'removed' && reason !== 'meeting_over') {
    report({ type: 'status', status: 'leaving' });
    await leave(context).catch(() => {});
  }
  return reason;
}

/** The page gets time to say goodbye, so that the bot does not linger in the others' rosters. */
async function leave({ tab, adapter }: BotContext): Promise<void> {
  const deadline = Date.now() + GOODBYE_MS;
  if (!(await tab.click(adapter.controls.leave))) return;
  while (Date.now() < deadline && (await tab.look(adapter.page)).inCall);
}

type Observe = () => Promise<PageSnapshot>;

function changed({ platform }: BotOrders, what: string): Failure {
  return new Failure('page_changed', `The page is not as the ${PLATFORM_TITLES[platform]} adapter expects: ${what}.`);
}

function checkObstacles({ tab, adapter }: BotContext, { text }: PageSnapshot): void {
  if (adapter.signInHosts.includes(tab.host)) throw new Failure('sign_in_required', String(OBSTACLES.sign_in_required));
  for (const [reason, pattern] of adapter.obstacles) {
    const words = pattern.exec(text)?.[0];
    if (words) throw new Failure(reason, `${OBSTACLES[reason]} The page says "${words}".`);
  }
}

/** False if the bot is told to leave before it is let in. */
async function join(context: BotContext, observe: Observe): Promise<boolean> {
  const { tab, adapter, orders, report, stop } = context;
  const { controls } = adapter;
  let began: number | undefined;
  let askedAt: number | undefined;
  let inLobby = false;
  while (!stop.aborted) {
    const view = await observe();
    began ??= view.now;
    if (view.inCall) return true;
    checkObstacles(context, view);
    await tab.click(controls.dismiss);

    if (askedAt === undefined) {
      if (await askToJoin(context)) askedAt = Date.now();
      else if (view.now - began > PATIENCE_MS) throw changed(orders, 'it has no form to join with that works');
    } else if (!inLobby && adapter.lobby.test(view.text)) {
      inLobby = true;
      await tab.screenshot();
      report({ type: 'status', status: 'lobby' });
    } else if (Date.now() - askedAt > orders.lobbyTimeoutMs) {
      if (!inLobby) throw changed(orders, 'it showed neither a lobby nor the meeting');
      throw new Failure('not_admitted', `Nobody let the bot in within ${orders.lobbyTimeoutMs / 1000} s.`);
    }
  }
  return false;
}

async function askToJoin({ tab, adapter: { controls }, orders }: BotContext): Promise<boolean> {
  if (!(await tab.fill(controls.name, orders.name))) return false;
  // Each look turns off one more.
  if (await tab.shows(controls.devicesOn)) return tab.click(controls.devicesOn).then(() => false);
  return tab.click(controls.join);
}

/** The switch is clicked once only, since a second click would turn them off. */
async function turnOnCaptions({ tab, adapter, orders, stop }: BotContext, observe: Observe): Promise<boolean> {
  const { dismiss, captionsMenu, captionsAreOn } = adapter.controls;
  let began: number | undefined;
  while (!stop.aborted) {
    const { now } = await observe();
    began ??= now;
    await tab.click(dismiss);
    if (captionsAreOn && (await tab.shows(captionsAreOn))) return true;
    for (const step of captionsMenu.toReversed()) {
      if (!(await tab.click(step))) continue;
      if (step === captionsMenu.at(-1)) return true;
      break;
    }
    if (now - began > PATIENCE_MS) throw changed(orders, 'it has no switch for captions, or the host forbids them');
  }
  return false;
}

async function listen(context: BotContext, observe: Observe): Promise<EndReason> {
  const { tab, adapter, orders, report, stop } = context;
  const roster = new Roster(orders.name, report);
  await tab.screenshot();
  report({ type: 'status', status: 'live' });
  const leaveAt = Date.now() + orders.maxDurationMs;
  let soundAt: number | undefined;
  let rosterAskedAt = -Infinity;
  for (;;) {
    // Read before the look, so that what was said up to the stop is in it.
    const stopped = stop.aborted;
    const view = await observe();
    const { now, inCall, people } = view;
    if (stopped) return 'stopped';
    if (Date.now() >= leaveAt) return 'time_limit';

    if (inCall) roster.see(people, now);
    else {
      const ending = adapter.endings.find(([, pattern]) => pattern.test(view.text));
      if (ending) return ending[0];
      checkObstacles(context, view);
    }
    if (now - (roster.aloneSince ?? now) >= (roster.hadCompany ? ALONE_MS : orders.lobbyTimeoutMs)) return 'alone';

    if (view.unreadable >= UNREADABLE_CHANGES) throw changed(orders, 'its captions cannot be read');
    if (soundAt === undefined || (inCall && (view.hasCaptions || adapter.lazyCaptions))) soundAt = now;
    if (now - soundAt > PATIENCE_MS) throw changed(orders, `its ${inCall ? 'captions' : 'controls'} are gone`);

    if (inCall && people.length === 0 && Date.now() - rosterAskedAt > ROSTER_RETRY_MS) {
      await tab.click(adapter.controls.dismiss);
      await tab.click(adapter.controls.roster);
      rosterAskedAt = Date.now();
    }
  }
}
