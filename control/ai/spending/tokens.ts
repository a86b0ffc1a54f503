/** About four bytes of UTF-8 make a token, in every tokenizer in use. Only a provider knows the true count. */
export function tokensInBytes(bytes: number): number {
  return Math.ceil(bytes / 4);
}

export function estimateTokens(text: string): number {
  return tokensInBytes(Buffer.byteLength(text));
}
