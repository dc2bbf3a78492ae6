// A node's TLS key and its self-signed certificate, both fixed by its name and seed.
import { createPublicKey, type KeyObject, webcrypto } from 'node:crypto'
import { checkInteger } from '../../protocols/base/errors.js'
import type { Card, Identity } from '../../protocols/session/identity.js'

/** The host name in every certificate. Peers are told apart by the whole certificate, never by a name. */
export const TLS_NAME = 'mhe'

const ALGORITHM = { name: 'Ed25519' }
const NOT_BEFORE = new Date('2000-01-01T00:00:00Z')
/** RFC 5280, section 4.1.2.5: the date that stands for no expiry. */
const NOT_AFTER = new Date('9999-12-31T23:59:59Z')

export const tlsKey = (identity: Identity): KeyObject => identity.privateKey('ed25519', 'tls-key')

export interface CardOptions {
  /**
   * Default 1. A session whose cards are all of version 2 trusts neither its coordinator nor its contributors.
   * One whose cards are all of version 3 also has a sum key, which no lying member can get.
   */
  readonly version?: 1 | 2 | 3 | undefined
}

/**
 * The public card of an identity. Ed25519 signs without randomness, so a recovered seed gives the same card.
 * A number in place of the options, as `map` passes one, is ignored.
 */
export async function createCard(identity: Identity, options: CardOptions | number = {}): Promise<Card> {
  const version = checkInteger(
    "A card's version",
    (typeof options === 'object' ? options?.version : 1) ?? 1,
    1,
    3,
  )
  // Loaded here, because a running node does not need it.
  const x509 = await import('./x509.js')

  const key = tlsKey(identity)
  const pkcs8 = key.export({ format: 'der', type: 'pkcs8' })
  const signingKey = await webcrypto.subtle.importKey('pkcs8', pkcs8, ALGORITHM, false, ['sign'])
  pkcs8.fill(0)
  const name = [{ CN: [identity.id] }]
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: '01',
    subject: name,
    issuer: name,
    notBefore: NOT_BEFORE,
    notAfter: NOT_AFTER,
    publicKey: createPublicKey(key).export({ format: 'der', type: 'spki' }),
    signingKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: TLS_NAME }]),
    ],
  })
  return {
    id: identity.id,
    signingKey: identity.signingKey,
    exchangeKey: identity.exchangeKey,
    certificate: certificate.toString('base64'),
    ...(version > 1 && { kemKey: identity.kemKey }),
    ...(version > 2 && { version: 3 }),
  }
}
