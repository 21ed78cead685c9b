import { type ConfigDocument, isTable, readTemplate } from '@elisym-fleet/shared/config';
import { formatProblem } from '@elisym-fleet/shared/documents';
import { printWarning } from '../../terminal/output.ts';
import type { InitFlags } from './wizard.ts';

/** The answers in the file of `--config`, and the keys that no question asks for. */
export async function fromTemplate(
  file: string,
  given: InitFlags,
): Promise<{ flags: InitFlags; more: ConfigDocument }> {
  const { settings, document, warnings, displayName } = await readTemplate(file);
  for (const warning of warnings) printWarning(formatProblem(warning));
  const { description, payment, picture, banner, nip05, identities } = settings;
  // A model's name means nothing to another provider.
  const llm = (given.provider ?? settings.llm?.provider) === settings.llm?.provider ? settings.llm : undefined;
  const flags: InitFlags = {
    description,
    network: isTable(document.payment) && document.payment.network ? payment.network : undefined,
    address: payment.address,
    relay: document.relays ? settings.relays : undefined,
    provider: llm?.provider ?? 'none',
    model: llm?.model,
    maxTokens: llm && String(llm.max_tokens),
  };
  return { flags, more: { ...(displayName && { name: displayName }), picture, banner, nip05, identities } };
}
