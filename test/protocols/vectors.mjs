// The digests of a seeded run of every protocol. As a program, it prints those of the built package's integer kernel.
import { createHash } from 'node:crypto'
import { fileURLToPath } from 'node:url'

const sha256 = (data) => createHash('sha256').update(data).digest()
const short = (bytes) => sha256(bytes).toString('hex').slice(0, 16)

const asGiven = {
  round: (_session, protocol) => protocol,
  share: (protocol, secrets) => protocol.makeShare(secrets),
}

export async function vectors(
  { Identity, Protocol, Ring, Session, writeCiphertext },
  { round, share } = asGiven,
) {
  const identities = Object.fromEntries(['c', 'a', 'b', 'd'].map((id) => [id, new Identity(id, sha256(id))]))
  const card = (id) => ({
    id,
    signingKey: identities[id].signingKey,
    exchangeKey: identities[id].exchangeKey,
    certificate: btoa(id),
  })
  /** SEAL's encryption is not seeded. A public key without its special prime is a ciphertext too. */
  const encryptionOfZero = (publicKey, parameters) => {
    const [ring, top] = [3, 2].map((count) => Ring.of(4096, parameters.primes.slice(0, count)))
    const [c0, c1] = [-2, -1].map((k) => {
      const poly = ring.fromWords(publicKey.subarray(k * ring.wordBytes).subarray(0, ring.wordBytes), 'ntt')
      return poly.reduce(top).toForm(parameters.scheme === 'bfv' ? 'coefficients' : 'ntt')
    })
    return writeCiphertext({ parameters, c0, c1, scale: parameters.scheme === 'ckks' ? 2 ** 40 : 1 })
  }
  const found = {}
  for (const scheme of ['bfv', 'bgv', 'ckks']) {
    const options = {
      coordinator: card('c'),
      members: [card('a'), card('b'), { ...card('d'), weight: 2 }],
      threshold: 3,
      parameters: {
        scheme,
        degree: 4096,
        primeBits: [36, 35, 35],
        plainModulus: scheme === 'ckks' ? 0n : 65537n,
      },
      seed: '01'.repeat(32),
    }
    let [session, keyShares, previous] = [new Session(options), {}, {}]
    const run = async (type, args) => {
      const participants = ['a', 'd']
      const deals = type === 'SKG' || type === 'RESHARE'
      const keyId = deals ? undefined : keyShares.a.keyId
      const previousKeyId = type === 'RESHARE' || type === 'CKS' ? previous.a.keyId : undefined
      let protocol = await Protocol.create({
        session,
        signature: { type, args },
        participants,
        keyId,
        previousKeyId,
      })
      protocol = await round(session, protocol)
      for (;;) {
        const shares = participants.map((id) =>
          share(protocol, {
            identity: identities[id],
            keyShare: keyShares[id],
            previousKeyShare: previous[id],
          }),
        )
        for (const share of shares) protocol.add(share)
        const [{ descriptor }, output] = [protocol, protocol.output()]
        const random = protocol.publicRandom('a').stream()(16)
        // The descriptor's short id, its public randomness, the shares, and the output.
        found[`${scheme} ${descriptor.signature.type}`] = [
          descriptor.hid,
          ...[random, Buffer.concat(shares), output].map(short),
        ].join(' ')
        if (deals)
          keyShares = Object.fromEntries(participants.map((id) => [id, protocol.keyShare(identities[id])]))
        protocol = await protocol.nextRound()
        if (!protocol) return output
      }
    }
    await run('SKG')
    const publicKey = await run('CKG')
    await run('RKG')
    await run('RTG', { step: -1 })
    const args = {
      ciphertext: encryptionOfZero(publicKey, session.parameters),
      noiseBits: 8,
      smudgingBits: 10,
    }
    await run('DEC', args)
    await run('PCKS', { ...args, publicKey })
    await run('REFRESH', args)
    previous = keyShares
    session = new Session({ ...options, follows: { session, key: 'same' } })
    await run('RESHARE')
    await run('CKS', args)
    found[`${scheme} session`] = session.id
  }
  return found
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { useKernel } = await import('#dist/protocols/ring/index.js')
  useKernel('integer')
  console.log(JSON.stringify(await vectors(await import('mhe-executor')), undefined, 2))
}
