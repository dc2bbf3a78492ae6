// A held share or a stopped process keeps a round open, so that each kill lands inside it.
import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { deploy, eventually } from '../support/processes.js'
import { raw } from '../support/seal.js'

/** Goes through every phase. `crashIn` gets the rounds of a run, and a function that starts it. */
async function everyPhase(d, crashIn) {
  const run = async (signature, ...rounds) => {
    await (await crashIn(rounds, () => d.on('hub', `run ${signature} --out out.bin`))).ok()
    return rounds[0] === 'SKG' ? undefined : d.read('out.bin')
  }
  await run('SKG', 'SKG')
  const before = d.seal.encrypt(await run('CKG', 'CKG'), [2, 3, 4])
  expect(await d.decrypt(raw(before), 3)).toEqual([2, 3, 4])
  const squared = d.seal.square(before, d.seal.relinKeys(await run('RKG', 'RKG1', 'RKG')))
  expect(await d.decrypt(raw(before), 3)).toEqual([2, 3, 4])
  const rotated = d.seal.evaluator.rotateRows(squared, 1, d.seal.galoisKeys(await run('RTG(step=1)', 'RTG')))
  expect(await d.decrypt(raw(before), 3)).toEqual([2, 3, 4])
  d.write('rotated.bin', raw(rotated))
  expect(d.seal.decode(await run('DEC(ciphertext=@rotated.bin)', 'DEC'), 2)).toEqual([9, 16])
  expect(await d.decrypt(raw(before), 3)).toEqual([2, 3, 4])
}

test('after kill -9 of the coordinator in each phase, the waiting command gets its result', async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  let hub = d.on('hub', 'coordinator')
  const [a] = await Promise.all([d.member('a'), d.member('b')])
  await everyPhase(d, async (rounds, start) => {
    const holds = rounds.map(a.hold)
    const command = start()
    for (const [index, { reached, release }] of holds.entries()) {
      await reached
      await hub.stop('SIGKILL')
      expect(hub.log).not.toContainEqual(
        expect.objectContaining({
          event: 'completed',
          type: rounds[index],
          hid: hub.log.findLast(({ event }) => event === 'started').hid,
        }),
      )
      release()
      hub = d.on('hub', 'coordinator')
    }
    return command
  })
})

test('after kill -9 of a participant in each phase, the run completes once it is back', async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  d.on('hub', 'coordinator')
  const a = await d.member('a')
  const startVictim = () => d.on('b', 'participant --allow-any-decryption')
  let victim = startVictim()
  const waitsFor = (ids) =>
    eventually(async () =>
      expect((await d.status()).runs).toMatchObject([{ state: 'shares', waitingFor: ids }]),
    )
  await everyPhase(d, async (rounds, start) => {
    const holds = rounds.map(a.hold)
    await d.online('a', 'b')
    victim.child.kill('SIGSTOP')
    const command = start()
    for (const [index, { reached, release }] of holds.entries()) {
      await reached
      // It dies before its share of the first round, and between its share of a later one and its voucher.
      await waitsFor(index === 0 ? expect.arrayContaining(['b']) : ['a'])
      await victim.stop('SIGKILL')
      await d.online('a')
      victim = startVictim()
      release()
    }
    return command
  })
})

test('a run goes on without a participant that SIGSTOP has frozen, which serves again after SIGCONT', async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  const hub = d.on('hub', 'coordinator')
  const frozen = d.on('a', 'participant --allow-any-decryption')
  const b = await d.member('b')
  const ciphertext = await d.encrypt([5, 6])
  frozen.child.kill('SIGSTOP')
  const decrypting = d.run('DEC', { ciphertext })
  expect((await hub.logged({ event: 'started', type: 'DEC' })).participants).toEqual(['a', 'b'])
  await d.member('c')
  const { output, participants } = await decrypting
  expect([d.seal.decode(output, 2), participants]).toEqual([
    [5, 6],
    ['b', 'c'],
  ])
  frozen.child.kill('SIGCONT')
  await b.close()
  expect(await d.decrypt(ciphertext, 2)).toEqual([5, 6])
})

test("the coordinator's deleted home comes back from its words, and learns the key from the members", async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  const hub = d.on('hub', 'coordinator')
  await Promise.all([d.member('a'), d.member('b')])
  const ciphertext = await d.encrypt([7, 8])
  await hub.stop('SIGKILL')
  rmSync(d.path('hub'), { recursive: true })
  await d.mhe('recover --home hub --id hub --no-password', { env: { MHE_WORDS: d.words.hub } }).ok()
  d.on('hub', 'coordinator')
  expect(await d.decrypt(ciphertext, 2)).toEqual([7, 8])
})

test('a coordinator whose store fails stops with that error, and finishes the run after a restart', async () => {
  const d = await deploy(['a', 'b'], 2)
  // No file may grow past 500 blocks, which is less than the keys take.
  const limited = d.on('hub', 'coordinator', { shell: 'ulimit -f 500' })
  await Promise.all([d.member('a'), d.member('b')])
  const encrypting = d.encrypt([1, 2])
  await limited.fails(/"level":"fatal".*"code":"STORE_FAILED".*File too large/)
  d.on('hub', 'coordinator')
  expect(await d.decrypt(await encrypting, 2)).toEqual([1, 2])
})
