import { lightCases } from './limits/light-cases.ts';
import { tryLimits } from './limits/rig.ts';

await tryLimits(lightCases);
