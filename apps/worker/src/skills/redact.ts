/** Shorter values are left alone: they are hardly secrets, and replacing them would garble the text. */
const MIN_SECRET_CHARS = 6;

/** `text` without these secrets, as they are or as JSON and URLs spell them. */
export function redact(text: string, secrets: (string | undefined)[]): string {
  return secrets
    .flatMap((secret) => (secret && secret.length >= MIN_SECRET_CHARS ? [secret] : []))
    .flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1), encodeURIComponent(secret)])
    .sort((one, other) => other.length - one.length)
    .reduce((rest, secret) => rest.replaceAll(secret, '[secret]'), text);
}
