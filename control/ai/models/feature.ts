import { modelRoutes } from '../../../protocol/models.ts';
import { type Endpoint, serve } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { together } from '../../platform/together.ts';
import { checkProvider, checkThoseDue } from './checks.ts';
import { listModels, providerInfos } from './list.ts';
import { changeSettings, readSettings } from './settings.ts';
import { readSetup } from './setup.ts';

const endpoints: Endpoint[] = [
  serve(modelRoutes.listModels, ({ platform, caller, query }) => listModels(platform, caller, query)),

  serve(modelRoutes.listProviders, async ({ platform, caller }) => {
    const setup = await readSetup(platform, caller.tenant);
    await checkThoseDue(setup);
    return { providers: providerInfos(setup) };
  }),

  serve(modelRoutes.checkProviders, async ({ platform, caller }) => {
    const setup = await readSetup(platform, caller.tenant);
    await together(setup.providers.map((provider) => checkProvider(setup, provider)));
    return { providers: providerInfos(setup) };
  }),

  serve(modelRoutes.getModelSettings, ({ platform, caller }) => readSettings(platform, caller.tenant)),

  serve(modelRoutes.changeModelSettings, ({ platform, caller, body }) => changeSettings(platform, caller.tenant, body)),
];

export const feature: Feature = { endpoints };
