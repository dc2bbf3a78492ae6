import { createHash, X509Certificate } from 'node:crypto'
import { expect, test } from 'vitest'
import { Identity } from '../../../protocols/session/identity.js'
import { createCard, tlsKey } from '../../../transport/grpc/certificate.js'

const identity = () => new Identity('clinic_a.1', new Uint8Array(32).fill(7))

test('a card holds a self-signed certificate for the TLS key that never expires and signs for nobody', async () => {
  const certificate = new X509Certificate(Buffer.from((await createCard(identity())).certificate, 'base64'))
  expect(certificate.subject).toBe('CN=clinic_a.1')
  expect(certificate.checkPrivateKey(tlsKey(identity()))).toBe(true)
  expect(certificate.verify(certificate.publicKey)).toBe(true)
  expect(certificate.validTo).toBe('Dec 31 23:59:59 9999 GMT')
  expect(certificate.ca).toBe(false)
})

test('a name and a seed give the same certificate in every release, so that recovery works', async () => {
  const { certificate } = await createCard(identity())
  expect(createHash('sha256').update(certificate).digest('hex')).toBe(
    'defac32cc8ee931acdfe32389641d72831084881560425ddaffea9c19aab1d77',
  )
})
