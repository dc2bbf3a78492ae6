// A consortium that release 0.2 set up moves to a session of version 3.
import { readFileSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Session } from '../../src/index.js'
import { loadCard, loadSession } from '../../src/nodes/session-files.js'
import { Deployment, freeAddress } from '../support/processes.js'

const OLD = { main: resolve('.release/0.2/dist/src/cli/main.js') }
const MEMBERS = ['a', 'b', 'c']

test('one command moves it up, its key and ciphertexts stay, and a node of release 0.2 is told to upgrade', async () => {
  const d = new Deployment()
  onTestFinished(() => d.destroy())
  const [, words] = await Promise.all(
    ['hub', ...MEMBERS].map((id) => d.mhe(`init --home ${id} --id ${id} --no-password`, OLD).ok()),
  )
  const cards = MEMBERS.map((id) => `${id}/card.json`)
  const create = `session create --coordinator hub/card.json --address ${await freeAddress()} --threshold 2 ${cards.join(' ')}`
  await d.mhe(`${create} --out old.json`, OLD).ok()
  await d.use('old.json')
  const [coordinator, ...members] = await Promise.all(
    ['hub/card.json', ...cards].map((path) => loadCard(d.path(path))),
  )
  const { addresses, seed, id } = d.session
  expect(new Session({ coordinator, members, threshold: 2, addresses, seed })).toMatchObject({
    version: 2,
    id: JSON.parse(readFileSync(d.path('old.json'), 'utf8')).id,
  })

  let nodes = [d.on('hub', 'coordinator', OLD), ...MEMBERS.map((name) => d.on(name, 'participant', OLD))]
  const ciphertext = await d.encrypt([3, 4])
  await Promise.all(nodes.map((node) => node.stop()))

  expect(await d.mhe('session upgrade old.json --out new.json').ok()).toMatch(/version {6}3/)
  await d.mhe('session upgrade new.json --out again.json').fails(/version 3 already/)
  await d.use('new.json')
  expect(d.session.follows).toMatchObject({ key: 'same', session: { id } })
  await d.on('a', 'participant', OLD).fails(/format version \\?"3\\?".*Upgrade mhe-executor/)
  nodes = [d.on('hub', 'coordinator')]
  const stale = d.mhe('participant --home c --session old.json', OLD)
  await stale.said(/serves another session/)
  await stale.stop()

  nodes.push(...['a', 'b'].map((name) => d.on(name, 'participant --allow-reshare --allow-any-decryption')))
  expect(await d.decrypt(ciphertext, 2)).toEqual([3, 4])
  await d.on('hub', 'run SUMKEY --out sum.key').ok()
  expect(await d.on('hub', 'status --json').json()).toMatchObject({ version: 3, keys: ['RESHARE', 'SUMKEY'] })
  expect(await d.mhe('verify sum.key --session new.json').ok()).toMatch(/is the sum key \w+, which a, b have/)
  await d.mhe('verify sum.key --session old.json').fails(/sum key is false.*another session/)
  d.write(
    'false.key',
    d.read('sum.key').map((byte, i) => (i === 5000 ? byte ^ 1 : byte)),
  )
  await d.mhe('verify false.key --session new.json').fails(/entry of a is not signed/)
  await d.on('hub', 'run SUMKEY --remake --out next.key').ok()
  expect(await d.mhe('verify next.key --session new.json --json').json()).toMatchObject({ generation: 1 })

  // A later change of members takes the cards that the homes still have.
  await d.mhe(`${create} --follows new.json --out third.json`).ok()
  expect((await loadSession(d.path('third.json'))).version).toBe(3)
  await Promise.all(nodes.map((node) => node.stop()))
  rmSync(d.path('a'), { recursive: true })
  await d.mhe('recover --home a --session new.json --no-password', { input: words }).ok()
  expect(await loadCard(d.path('a/card.json'))).toEqual({ ...members[0], version: 3 })
})
