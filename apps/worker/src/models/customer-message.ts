import type { JobFile } from '@elisym-fleet/shared/files';
import type { JobInput } from '@elisym-fleet/shared/protocol';

/** All that the customer chose goes into this one message, and none of it into the prompt or the call's settings. */
export function customerMessage({ text, params = {} }: JobInput, file?: JobFile): string {
  const parts = [
    text.trim() && text,
    Object.keys(params).length > 0 && `Parameters: ${JSON.stringify(params)}`,
    file && `Attached file: ${JSON.stringify({ name: file.name, type: file.mime, bytes: file.size })}`,
  ];
  // The APIs refuse a blank message, and half a surrogate pair.
  return Buffer.from(parts.filter(Boolean).join('\n\n') || '(no input)').toString();
}
