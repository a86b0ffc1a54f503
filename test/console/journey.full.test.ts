import { RARE_SWEEPS } from '../support/servers.ts';
import { firstVisit } from './journey.ts';
import { describeConsole } from './support.ts';

describeConsole('gateway', 'a first visit', firstVisit, RARE_SWEEPS);
