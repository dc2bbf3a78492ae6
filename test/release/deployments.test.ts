// Deployments that release 0.1 made, with its processes and this build's side by side.
import { resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Deployment, freeAddress } from '../support/processes.js'
import { raw } from '../support/seal.js'

const OLD = { main: resolve('.release/0.1/dist/src/cli/main.js') }
const NEW = {}
const ANY = 'participant --allow-any-decryption'
const FRESH_KEY = /mhe session create --follows \S+ --fresh-key/

/** Homes and a session from the release's own commands. */
async function deploy(members, threshold) {
  const d = new Deployment()
  onTestFinished(() => d.destroy())
  await Promise.all(
    ['hub', ...members].map((id) => d.mhe(`init --home ${id} --id ${id} --no-password`, OLD).ok()),
  )
  d.newSession = async (file, flags, release) => {
    const cards = members.map((id) => `${id}/card.json`).join(' ')
    const create = `session create --coordinator hub/card.json --address ${await freeAddress()} --out ${file}`
    await d.mhe(`${create} ${flags} ${cards}`, release).ok()
    await d.use(file)
  }
  await d.newSession('session.json', `--threshold ${threshold}`, OLD)
  return d
}

const stop = (nodes, signal) => Promise.all(nodes.map((node) => node.stop(signal)))
const isExposed = (node) => node.log.some(({ event }) => event === 'exposed')

test('a deployment that was killed mid-run goes on, and says that its key is exposed until it has a fresh one', async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  d.write('job.yaml', 'type: stats\nname: pay\ncolumns: [pay]\ndigits: 3\ndecimals: 0\nmaxRows: 9\n')
  for (const [i, id] of ['a', 'b', 'c'].entries()) d.write(`${id}.csv`, `pay\n${10 ** i}\n`)
  const site = (id, release) => d.on(id, `${ANY} --job job.yaml --data ${id}.csv`, release)
  const hub = d.on('hub', 'coordinator', OLD)
  const [a, b] = [site('a', OLD), site('b', OLD)]
  await Promise.all([a, b].map((node) => node.logged({ event: 'submitted' })))
  const { output: publicKey } = await d.run('CKG')
  const ciphertext = d.seal.encrypt(publicKey, [2, 3])
  const waiting = d.on('hub', 'job run job.yaml', OLD)
  await waiting.said(/waiting for the input of c/)
  b.child.kill('SIGSTOP')
  const command = d.on('hub', 'run RKG', OLD)
  await hub.logged({ event: 'executing', type: 'RKG1' })
  await stop([hub, a, b, waiting, command], 'SIGKILL')

  let nodes = [d.on('hub', 'coordinator'), ...['a', 'b', 'c'].map((id) => site(id, NEW))]
  await nodes[0].logged({ event: 'completed', type: 'RKG' })
  expect((await d.run('CKG')).output).toEqual(publicKey)
  const squared = raw(d.seal.square(ciphertext, d.seal.relinKeys((await d.run('RKG')).output)))
  expect(await d.decrypt(squared, 2)).toEqual([4, 9])
  expect((await d.on('hub', 'job run job.yaml --json').json()).columns.pay.sum).toBe(111)
  for (const node of nodes) expect((await node.logged({ event: 'exposed' })).msg).toMatch(FRESH_KEY)
  expect(await d.on('hub', 'status').ok()).toMatch(FRESH_KEY)

  // A public key that is made again hides nothing, and no more does resharing.
  await d.on('hub', 'run CKG --remake --without c').ok()
  await nodes[3].logged({ event: 'discarded', type: 'CKG' })
  await stop(nodes)
  await d.newSession('same.json', '--threshold 3 --follows session.json', NEW)
  const start = () => [d.on('hub', 'coordinator'), ...['a', 'b', 'c'].map((id) => d.on(id, ANY))]
  nodes = start()
  await d.run('RESHARE')
  for (const node of nodes)
    expect((await node.logged({ event: 'exposed' })).msg).toMatch(/is exposed. It was reshared/)

  await stop(nodes)
  await d.newSession('fresh.json', '--threshold 2 --follows same.json --fresh-key', NEW)
  nodes = start()
  expect(await d.decrypt((await d.run('CKS', { ciphertext: squared })).output, 2)).toEqual([4, 9])
  expect((await d.status()).warnings).toEqual([])
  expect(nodes.some(isExposed)).toBe(false)
})

test('old members deal and decrypt for a new coordinator, which names them where their share is unsafe', async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  const hub = d.on('hub', 'coordinator')
  const [a, b, c] = [d.on('a', ANY, OLD), d.on('b', ANY, OLD), d.on('c', ANY)]
  await d.online('a', 'b', 'c')
  await d.on('hub', 'run SKG', OLD).ok()
  await d.on('hub', 'run CKG').fails(/Upgrade mhe-executor on a, b\./)
  await b.stop()
  const upgraded = d.on('b', ANY)
  await d.online('a', 'b', 'c')
  expect((await d.run('CKG')).participants).toEqual(['b', 'c'])
  const ciphertext = await d.encrypt([7])
  await c.stop()
  expect(await d.decrypt(ciphertext, 1)).toEqual([7])
  // It has followed the log past the events that it cannot read.
  await a.logged({ event: 'completed', type: 'DEC' })
  expect(a.log.filter(({ msg }) => /lost the link/.test(msg))).toEqual([])
  expect([hub, upgraded, c].some(isExposed)).toBe(false)
})

test('new members refuse an old coordinator its public keys, decrypt for it, and warn once it has one', async () => {
  const d = await deploy(['a', 'b', 'c'], 2)
  d.on('hub', 'coordinator', OLD)
  const [a, b] = [d.on('a', ANY), d.on('b', ANY, OLD), d.on('c', ANY)]
  await d.online('a', 'b', 'c')
  await d.on('hub', 'run CKG').fails(/Upgrade mhe-executor on the coordinator, hub/)
  await a.stop()
  const downgraded = d.on('a', ANY, OLD)
  await d.online('a', 'b', 'c')
  const ciphertext = await d.encrypt([8])
  await stop([downgraded, b])
  const upgraded = d.on('a', ANY)
  expect(await d.decrypt(ciphertext, 1)).toEqual([8])
  await upgraded.said(/is exposed/)
  expect(await d.on('hub', 'status').ok()).toMatch(/CKG/)
})

test.each([
  ['an old', OLD],
  ['a new', NEW],
])('where all members are needed, old and new ones make every key for %s coordinator', async (_, release) => {
  const d = await deploy(['a', 'b'], 2)
  d.write('job.yaml', 'type: overlap\nname: both\ncolumn: code\ncodes: [x, y, z]\n')
  d.write('a.csv', 'code\nx\ny\n')
  d.write('b.csv', 'code\ny\nz\n')
  const site = (id, own) => d.on(id, `participant --job job.yaml --data ${id}.csv`, own)
  const nodes = [d.on('hub', 'coordinator', release), site('a', OLD), site('b', NEW)]
  expect((await d.on('hub', 'job run job.yaml --json', release === OLD ? NEW : OLD).json()).overlap).toBe(1)
  expect(nodes.some(isExposed)).toBe(false)
})

test('inputs from before the upgrade stand, with a warning, where the files now read differently or are refused', async () => {
  const d = await deploy(['a', 'b'], 2)
  d.write('job.yaml', 'type: histogram\nname: stages\ncolumn: stage\ncategories: [1, 2]\n')
  d.write('a.csv', 'id,stage\nx,1.0\ny,2.0\n')
  d.write('b.csv', 'id,stage\nx,I\n')
  const start = (release) => [
    d.on('hub', 'coordinator', release),
    ...['a', 'b'].map((id) => d.on(id, `participant --job job.yaml --data ${id}.csv`, release)),
  ]
  const old = start(OLD)
  await Promise.all(old.slice(1).map((node) => node.logged({ event: 'submitted' })))
  await stop(old)
  for (const site of start(NEW).slice(1))
    await site.said(/before the upgrade stands, though its data now reads differently/)
  expect(await d.on('hub', 'job run job.yaml --json').json()).toMatchObject({
    counts: { 1: 0, 2: 0 },
    other: 3,
  })
})
