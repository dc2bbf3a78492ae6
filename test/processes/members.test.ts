import { expect, onTestFinished, test } from 'vitest'
import { Deployment, freeAddress } from '../support/processes.js'

/** A 2-of-3 session that has made a ciphertext and stopped, and a session that follows it without `c`. */
async function follow(newcomers, flags) {
  const d = await new Deployment().create(['a', 'b', 'c'], 2)
  onTestFinished(() => d.destroy())
  const old = [d.on('hub', 'coordinator'), ...['a', 'b', 'c'].map((id) => d.on(id, 'participant'))]
  const ciphertext = await d.encrypt([11, 22, 33])
  await Promise.all(old.map((node) => node.logged({ event: 'ready' }).then(() => node.stop())))
  await d.addHomes(newcomers)
  const cards = ['a', 'b', ...newcomers].map((id) => `${id}/card.json`).join(' ')
  const common = `--coordinator hub/card.json --address ${await freeAddress()} --follows session.json`
  await d.mhe(`session create ${common} ${flags} --out next.json ${cards}`).ok()
  await d.use('next.json')
  d.on('hub', 'coordinator')
  return { d, ciphertext }
}

test('a ciphertext of 2-of-3 decrypts after a move to 3-of-5 that one old member has left', async () => {
  const { d, ciphertext } = await follow(['x', 'y', 'z'], '--threshold 3')
  const a = d.on('a', 'participant --allow-reshare')
  const unwilling = d.on('b', 'participant')
  await d.online('a', 'b')
  const refused = d.on('hub', 'run CKG')
  await refused.said(/waiting for the session's key.*not started with --allow-reshare/)
  await refused.stop()
  await unwilling.stop()
  const b = d.on('b', 'participant --allow-reshare')
  expect(await d.on('hub', 'run RESHARE').ok()).toMatch(/by a, b\. The members hold their key shares/)
  await Promise.all([a.stop(), b.stop()])
  for (const id of ['x', 'y', 'z']) d.on(id, 'participant --allow-any-decryption')
  expect(await d.decrypt(ciphertext, 3)).toEqual([11, 22, 33])
})

test('--allow-key-switch moves a ciphertext to a fresh key, and allows no decryption', async () => {
  const { d, ciphertext } = await follow(['x'], '--threshold 2 --fresh-key')
  const old = ['a', 'b'].map((id) => d.on(id, 'participant --allow-key-switch'))
  d.write('old.bin', ciphertext)
  await d.on('hub', 'run CKS(ciphertext=@old.bin) --out new.bin').ok()
  const refused = d.on('hub', 'run DEC(ciphertext=@new.bin)')
  await refused.said(/not started with --job or --allow-any-decryption/)
  await Promise.all([refused, ...old].map((node) => node.stop()))
  await Promise.all([d.member('b'), d.member('x')])
  expect(await d.decrypt(d.read('new.bin'), 3)).toEqual([11, 22, 33])
})
