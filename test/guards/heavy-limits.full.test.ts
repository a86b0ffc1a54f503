import { heavyCases } from './limits/heavy-cases.ts';
import { tryLimits } from './limits/rig.ts';

await tryLimits(heavyCases);
