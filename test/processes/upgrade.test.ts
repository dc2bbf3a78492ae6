// From a session of version 1 to one of version 3, and what the commands then check.
import { rmSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { createHome } from '../../src/home/home.js'
import { startCoordinator } from '../../src/index.js'
import { misbehave, rubbish } from '../../src/testing/index.js'
import { Deployment, freeAddress } from '../support/processes.js'

test('homes move up with one command, and then keys verify offline and a false sum convicts the coordinator', async () => {
  const d = new Deployment()
  onTestFinished(() => d.destroy())
  const homes = ['hub', 'a', 'b']
  const { words } = await createHome(d.path('a'), { id: 'a', password: undefined, version: 1 })
  await d.addHomes(['hub', 'b'])
  const create = async (file, flags = '') => {
    const text = await d
      .mhe(
        `session create --coordinator hub/card.json --address ${await freeAddress()} --threshold 2 --out ${file}${flags} a/card.json b/card.json`,
      )
      .ok()
    await d.use(file)
    return text
  }
  const start = () =>
    homes.map((id) => d.on(id, id === 'hub' ? 'coordinator' : 'participant --allow-any-decryption'))
  const lacks = /version 1.*no checked sums.*mhe upgrade/

  expect(await create('old.json')).toMatch(lacks)
  let nodes = start()
  const ciphertext = await d.encrypt([3])
  expect(await d.on('hub', 'status').ok()).toMatch(lacks)
  await d.on('hub', 'run CKG --out old.key --record').fails(/keeps no records/)
  const oldCard = d.read('a/card.json')
  await d.mhe('upgrade --home a').ok()
  await Promise.all(nodes.map((node) => node.stop()))

  expect(await create('same.json', ' --follows old.json')).toMatch(/keeps the key of such a session/)
  expect(await create('new.json', ' --follows old.json --fresh-key')).not.toMatch(lacks)
  expect(await d.mhe('session show new.json --json').json()).toMatchObject({ version: 3, lacks: null })
  for (const [file, card] of [
    ['old.json', oldCard],
    ['new.json', d.read('a/card.json')],
  ]) {
    await d.mhe(`recover --home again --session ${file} --no-password`, { input: words }).ok()
    expect(d.read('again/card.json')).toEqual(card)
    rmSync(d.path('again'), { recursive: true })
  }

  nodes = start()
  expect(await d.decrypt((await d.run('CKS', { ciphertext })).output, 1)).toEqual([3])
  await d.on('hub', 'run RKG --out relin.key --record').ok()
  await nodes[0].stop()
  expect(await d.mhe('verify relin.key --session new.json').ok()).toMatch(
    /is the output of RKG, as a, b vouch/,
  )
  d.write('other.key', rubbish(d.read('relin.key')))
  await d.mhe('verify other.key --record relin.key.record --session new.json').fails(/its output is another/)
  await d.mhe('verify relin.key --session same.json').fails(/another session/)

  const liar = await startCoordinator({
    home: d.path('hub'),
    session: d.session,
    onExecutor: (hub) => misbehave(hub, 'RKG1', rubbish),
  })
  onTestFinished(() => liar.close())
  await d.on('hub', 'run RKG --remake').fails(/FALSE_SUM/)
  const witness = await Promise.any(nodes.slice(1).map((node) => node.logged({ event: 'evidence' })))
  expect(await d.mhe(['evidence', 'verify', witness.path, '--session', 'new.json']).ok()).toMatch(
    /hub misbehaved in RKG1.*false sum/,
  )
})
