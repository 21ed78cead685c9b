/** Whether an `output_mime` names one type, and so promises a file. One with a wildcard, such as `image/*`, does not. */
export const isExactType = (outputMime: string | undefined): outputMime is string =>
  outputMime !== undefined && !outputMime.includes('*');
