export { createAmazonBedrock } from '@ai-sdk/amazon-bedrock';
export { createAnthropic } from '@ai-sdk/anthropic';
export { createGoogleGenerativeAI } from '@ai-sdk/google';
export { createOpenAI } from '@ai-sdk/openai';
export { createOpenAICompatible } from '@ai-sdk/openai-compatible';
export { createOpenRouter } from '@openrouter/ai-sdk-provider';
