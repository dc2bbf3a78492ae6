import { copyFileSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { MemoryStore } from '../../executor/store.js'
import { rhoOf } from '../../src/analyses/privacy/accountant.js'
import { describeBalance } from '../../src/jobs/budget/balance.js'
import { Budgets } from '../../src/jobs/budget/budgets.js'
import { marksOfFile } from '../../src/jobs/budget/marks.js'

const ONE = { epsilon: 1, rho: rhoOf(1) }
const at = (place, content?) => ({ label: place, places: [place], content })

async function home(epsilon, ledgerLostMs = 0) {
  const lastingStore = new MemoryStore()
  const budgets = () => new Budgets({ lastingStore, ledgerLostMs })
  const grant = (marks, table = 't') => budgets().grant([{ table, marks, epsilon }])
  await grant(at('x'))
  return { budgets, grant, lastingStore }
}

test('of 40 jobs at once, a budget of 4 pays for 13, and for each of them once', async () => {
  const { budgets } = await home(4)
  const pay = () =>
    Promise.allSettled(Array.from({ length: 40 }, (_, i) => budgets().debit(at('x'), `job${i}`, ONE)))
  for (const outcomes of [await pay(), await pay()]) {
    expect(outcomes.map(({ status }) => status)).toEqual([
      ...Array(13).fill('fulfilled'),
      ...Array(27).fill('rejected'),
    ])
    expect(outcomes[13].reason.message).toMatch(
      /cannot pay for this job's ε = 1.*96% is spent.*one question at ε = 0\.7/,
    )
  }
})

test('a debit is one write, and one that fails has paid for nothing', async () => {
  const { budgets, lastingStore } = await home(1)
  const write = lastingStore.write.bind(lastingStore)
  lastingStore.write = () => Promise.reject(new Error('the disk is full'))
  await expect(budgets().debit(at('x'), 'a', ONE)).rejects.toThrow('the disk is full')
  const writes = []
  lastingStore.write = (changes) => write(changes).then(() => void writes.push(changes.map(({ key }) => key)))
  await budgets().debit(at('x'), 'b', ONE, { isTrial: true })
  await budgets().debit(at('x'), 'b', ONE)
  expect(writes).toEqual([['debits/b/x', 'budgets']])
  await expect(budgets().debit(at('x'), 'a', ONE)).rejects.toThrow('all of it is spent')
})

test('a budget follows a file that is edited, linked or copied, and no other', async () => {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const path = (name) => join(directory, name)
  const { budgets, grant } = await home(1)
  const spentOf = async (name) => (await grant(await marksOfFile(path(name)), name))[0].rhoSpent
  writeFileSync(path('first'), 'x\n1\n')
  await spentOf('first')
  await budgets().debit(await marksOfFile(path('first')), 'a', ONE)
  writeFileSync(path('first'), 'x\n2\n')
  symlinkSync(path('first'), path('link'))
  expect(await spentOf('link')).toBe(ONE.rho)
  copyFileSync(path('first'), path('copy'))
  expect(await spentOf('copy')).toBe(ONE.rho)
  writeFileSync(path('copy'), 'x\n3\n')
  expect(await spentOf('copy')).toBe(ONE.rho)
  writeFileSync(path('other'), 'y\n1\n')
  expect(await spentOf('other')).toBe(0)
})

test('a job pays again if its table has become another source, and sources that turn out to be one add up', async () => {
  const { budgets, grant } = await home(4)
  await grant(at('y'), 'u')
  await budgets().debit(at('x', 'rows'), 'a', ONE)
  expect((await budgets().debit(at('y'), 'a', ONE)).rhoSpent).toBe(ONE.rho)
  expect((await grant(at('y', 'rows')))[0].rhoSpent).toBe(2 * ONE.rho)
  expect(await budgets().list()).toHaveLength(1)
})

test('two tables of one source share the lesser budget', async () => {
  const { budgets } = await home(4)
  const grants = [1, 9].map((epsilon) => ({ table: `t${epsilon}`, marks: at('x'), epsilon }))
  expect((await budgets().grant(grants)).map(({ epsilon }) => epsilon)).toEqual([1, 1])
})

test('lifting ends the guard and refunds nothing', async () => {
  const { budgets, grant } = await home(1)
  const guards = (place) => budgets().guards(async () => at(place))
  await budgets().debit(at('x'), 'a', ONE)
  expect([await guards('x'), await guards('y')]).toEqual([true, false])
  await expect(budgets().lift('other')).rejects.toThrow('Name one budget')
  await budgets().lift('T')
  expect(await guards('x')).toBe(false)
  expect(await grant(at('x'))).toEqual([{ epsilon: 1, rhoSpent: ONE.rho }])
  expect(await guards('x')).toBe(true)
})

test('a recovered home pays for nothing until its owner says what was spent', async () => {
  const { budgets } = await home(4, 1)
  await expect(budgets().debit(at('x'), 'a', ONE)).rejects.toThrow('mhe budget --spent')
  await budgets().declareSpent(undefined, 1)
  expect(describeBalance(await budgets().debit(at('x'), 'a', ONE))).toBe(
    'ε = 4, of which 15% is spent (ε = 1.45 in all). The rest pays for 11 questions at ε = 1',
  )
  await expect(budgets().declareSpent(undefined, 1)).rejects.toThrow('nothing is refunded')
})
