// What both the maker of the samples and their tests need. `library` is the package, built or as source.

export const MEMBERS = ['north', 'south', 'west']
export const NODES = ['hub', ...MEMBERS]

/** Just over what the embedded store keeps whole. No two of its pieces are alike, and it compresses well. */
export const largeValue = () => Uint8Array.from({ length: (4 << 20) + 1 }, (_, i) => (i >> 15) % 251)

/** How many values lie above the mean. The second round depends on the first. */
export function aboveMean({ defineRounds }) {
  const pooled = (inputs) => ({
    circuit: (given) => ({ total: given.sumOfAll('x', { length: 2, min: 0, max: 100 }) }),
    inputs,
  })
  return defineRounds({
    name: 'above the mean',
    sites: ['north', 'south'],
    maxRounds: 2,
    reveals: 'the count, the sum, and how many values lie above the mean',
    async rounds(rounds) {
      const first = await rounds.open(pooled(({ x }) => ({ x: [x.length, x.reduce((a, b) => a + b)] })))
      const [count, sum] = first.outputs.total
      const second = await rounds.open(
        pooled(({ x }) => ({ x: [x.filter((y) => y * count > sum).length, 0] })),
      )
      return second.outputs.total[0]
    },
  })
}

/** For each round: the version and id of its descriptor, and the digests of its shares and its output. */
export async function shareDigests({ Protocol, digest }, session, identities, { dealers, ciphertext }) {
  const all = MEMBERS.map((id) => ({
    identity: identities[id],
    pairKeys: Protocol.exchange(session, identities[id]),
  }))
  const pairs = all.map(({ pairKeys }) => pairKeys.ciphertexts)
  for (const { pairKeys } of all) for (const ciphertexts of pairs) pairKeys.accept(ciphertexts)
  const found = { pairs: pairs.map(digest) }
  for (const signature of ['SKG', 'CKG', 'RKG', { type: 'DEC', args: { ciphertext } }]) {
    const keyId = all[0].keyShare?.keyId
    const participants = keyId ? ['north', 'west'] : dealers
    let protocol = await Protocol.create({ session, signature, participants, keyId })
    for (; protocol; protocol = await protocol.nextRound()) {
      const shares = participants.map((id) => protocol.makeShare(all[MEMBERS.indexOf(id)]))
      for (const share of shares) protocol.add(share)
      const { version, id, signature } = protocol.descriptor
      found[signature.type] = { version, id, shares: shares.map(digest), output: digest(protocol.output()) }
      if (!keyId) for (const own of all) own.keyShare = protocol.keyShare(own.identity, own.pairKeys)
    }
  }
  return found
}

/** A job's id, and those of the rounds before its first opening. Small cells need larger parameters than the samples'. */
export async function jobIds({ loadJob, Session }, planUpload, { coordinator, members }, path) {
  const seed = '01'.repeat(32)
  const session = new Session({ coordinator, members, threshold: 2, parameters: 'bfv-8192', seed })
  const job = await loadJob(path)
  const rounds = job.isOneVisit ? (await planUpload(job, session)).rounds : []
  return [job.id(session), ...rounds.map(({ id }) => id)]
}

const bytes = Uint8Array.of(1, 2, 3)

/** One head for each call that is new or has new fields. */
export const frames = Object.fromEntries(
  Object.entries({
    hello: { sessionId: 'a1', keyResults: [bytes], descriptorVersion: 2, exposures: bytes },
    vouch: { descriptor: bytes, challenge: 'b2' },
    record: { descriptorId: 'c3', isEarlier: true },
    encapsulate: {},
    capsules: { sessionId: 'a1', senders: ['north', 'west'] },
  }).map(([name, value]) => [
    name,
    { case: 'head', value: { id: 7, bodyBytes: 300, content: { case: name, value } } },
  ]),
)
