// The files of this folder are loaded on first use. They name what is used, so that the rest is left out of the bundles.
export { calcPrice, findProvider } from '@pydantic/genai-prices';
