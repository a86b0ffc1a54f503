import { FEATURES } from '../../../control/app/features.ts';

const loaded = await Promise.all(FEATURES.filter(({ onlyIf }) => !onlyIf).map(({ load }) => load()));

/** Everything that a deployment serves by default. */
export const endpoints = loaded.flatMap(({ feature }) => feature.endpoints ?? []);
