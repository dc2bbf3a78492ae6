// What both ends of a connection need to prove who they are, and to read an address.
import { X509Certificate } from 'node:crypto'
import type { SecureContextOptions } from 'node:tls'
import { MheError, quote } from '../../protocols/base/errors.js'
import type { Card, Identity } from '../../protocols/session/identity.js'
import type { Session } from '../../protocols/session/session.js'
import { tlsKey } from './certificate.js'

function readCertificate(card: Card): X509Certificate {
  try {
    return new X509Certificate(Buffer.from(card.certificate, 'base64'))
  } catch (cause) {
    const message = `The card of ${card.id} has a damaged certificate. Ask for the card again.`
    throw new MheError('INVALID_SESSION', message, { cause })
  }
}

/** Gives `use` the node's TLS key and certificate, and wipes the key afterwards. */
export function withTlsOptions<T>(
  session: Session,
  identity: Identity,
  use: (options: SecureContextOptions) => T,
): T {
  const certificate = readCertificate(session.card(identity.id))
  const privateKey = tlsKey(identity)
  if (!certificate.checkPrivateKey(privateKey)) {
    throw new MheError(
      'FORBIDDEN',
      `The session lists other keys for ${identity.id}. Use the identity whose card went into the session.`,
    )
  }
  // The only trust anchor, in place of the system's. Each end also compares the whole certificate.
  const ca = readCertificate(session.coordinator).toString()
  const key = Buffer.from(privateKey.export({ format: 'pem', type: 'pkcs8' }))
  try {
    return use({ key, cert: certificate.toString(), ca, minVersion: 'TLSv1.3' })
  } finally {
    key.fill(0)
  }
}

export interface Address {
  readonly host: string
  readonly port: number
}

export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d+){3}|[0:]+:0*1)$/i.test(host)

export function parseAddress(address: string): Address {
  const [, name, ipv6, digits] =
    /^(?:([\w.-]{1,253})|\[([\dA-Fa-f:.]{2,45})\]):(\d{1,5})$/.exec(address) ?? []
  const host = name ?? ipv6
  if (host !== undefined && Number(digits) <= 65535) return { host, port: Number(digits) }
  throw new MheError(
    'INVALID_ARGUMENT',
    `${quote(address)} is not an address. Write HOST:PORT, such as 127.0.0.1:7400.`,
  )
}
