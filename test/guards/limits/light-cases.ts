import type { Cases } from './case.ts';
import { modelCases } from './model-cases.ts';
import { sandboxCases } from './sandbox-cases.ts';
import { tenantCases } from './tenant-cases.ts';
import { toolCases } from './tool-cases.ts';

export const lightCases: Cases = { ...sandboxCases, ...tenantCases, ...toolCases, ...modelCases };
