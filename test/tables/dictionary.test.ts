// Tables that are read by a dictionary. The data is made up.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { parseStated, textOfDecimal } from '../../src/tables/cells/numbers.js'
import { checkTable } from '../../src/tables/dictionary/checked.js'
import { draftDictionary, roundBounds } from '../../src/tables/dictionary/draft.js'
import { fileSource } from '../../src/tables/files/source.js'
import { runCommand } from '../../src/tables/programs/command.js'
import { readTable } from '../../src/tables/read.js'

const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(() => rmSync(directory, { recursive: true }))

function csv(text, options = {}) {
  writeFileSync(join(directory, 't.csv'), text)
  return fileSource(join(directory, 't.csv'), options)
}

const DICTIONARY = [
  { name: 'age', type: 'number', min: '18', max: '110' },
  { name: 'arm', type: 'category', categories: ['Obs', 'Lev+5FU'] },
  { name: 'ill', type: 'category', categories: ['no', 'yes'] },
  { name: 'seen', type: 'date' },
]
const HEADER = 'age,arm,ill,seen,secret\n'
const ROWS = `${HEADER}18,obs,yes,1970-01-03,x\n40.5,Lev+5FU,NA,,y\n,Obs,no,31.01.1970,z\n`

async function rowsOf(source, query) {
  const start = () => {
    const rows = []
    const spelt = (cell) => (typeof cell === 'object' ? Number(textOfDecimal(cell)) : (cell ?? null))
    return { rows, add: (cells) => void rows.push(cells.map(spelt)) }
  }
  return (await readTable(source, query, start)).tally.rows
}

const number = (name) => ({ name, type: 'number' })
const text = (name, categories) => ({ name, type: 'text', categories, mustMatch: true })

describe('a checked table', () => {
  test('gives each column as the job reads it', async () => {
    const table = await checkTable(csv(ROWS), DICTIONARY)
    const columns = [
      number('AGE'),
      text('arm', ['OBS']),
      number('ill'),
      { name: 'seen', type: 'date' },
      text('age', ['18.0', '18']),
    ]
    expect(await rowsOf(table, { columns })).toEqual([
      [18, 'OBS', 1, 2, '18'],
      [40.5, 'Lev+5FU', null, null, '40.5'],
      [null, 'OBS', 0, 30, null],
    ])
    const missing = [
      ['age', ['40.50']],
      ['arm', ['obs']],
    ]
    expect(await rowsOf(table, { columns: [number('age'), { name: 'arm', type: 'text' }], missing })).toEqual(
      [
        [18, null],
        [null, 'Lev+5FU'],
        [null, null],
      ],
    )
    expect(await rowsOf(table, { columns: [number('age')], where: [['ill', ['yes']]] })).toEqual([[18]])
  })

  test('keeps every digit, across blocks', async () => {
    const values = Array.from({ length: 30_000 }, (_, i) =>
      i === 9000 ? '0.12345678901234567' : i === 20_000 ? '-123456789012345678901234567890.5' : `${i - 50}`,
    )
    const table = await checkTable(csv(`x\n${values.join('\n')}\n`, { totals: 'keep' }), [number('x')])
    const start = () => {
      const found = []
      return { found, add: ([cell]) => void found.push(textOfDecimal(cell)) }
    }
    expect((await readTable(table, { columns: [number('x')] }, start)).tally.found).toEqual(values)
  })

  test.each([
    [
      '50,Lev + 5FU,no,,\n51,Lev + 5FU,no,,',
      /line 5, column 2 \(arm\): 2 row\(s\) have "Lev \+ 5FU".*allows "Obs", "Lev\+5FU"/,
    ],
    ['110.01,Obs,no,,', /line 5.*"110.01".*allows 18 to 110/],
    ['17,Obs,maybe,,', /"17".*"maybe"/],
    ['old,Obs,no,,', /"old" is not a number/],
    ['50,Obs,no,01/02/2020,', /may have its day or its month first/],
  ])('is refused as a whole for the row %j', async (row, message) => {
    await expect(checkTable(csv(`${ROWS}${row}\n`), DICTIONARY)).rejects.toThrow(message)
  })

  test.each([
    [{ columns: [number('secret')] }, 'has no column "secret"'],
    [{ columns: [number('arm')] }, 'has categories for "arm", and the job reads numbers'],
    [{ columns: [{ name: 'age', type: 'date' }] }, 'has the type number for "age"'],
    [{ columns: [number('age')], where: [['arm', ['Lev']]] }, '"arm" is never "Lev"'],
    [{ columns: [text('age', ['young'])] }, '"age" is never "young"'],
  ])('refuses a query by its dictionary, whatever its rows are: %j', async (query, message) => {
    for (const content of [ROWS, `${HEADER}50,,,,\n`])
      await expect(rowsOf(await checkTable(csv(content), DICTIONARY), query)).rejects.toThrow(message)
  })

  test('takes a filter that its dictionary allows and no row meets, which the file itself would refuse', async () => {
    const query = { columns: [text('arm', ['Lev+5FU'])] }
    const source = csv(`${HEADER}50,Obs,no,,\n`)
    await expect(rowsOf(source, query)).rejects.toThrow('none of the values')
    expect(await rowsOf(await checkTable(source, DICTIONARY), query)).toEqual([['Obs']])
  })
})

describe('a command', () => {
  const run = (command, more = {}) => runCommand({ name: 'The command', command, directory, ...more })
  const node = (script) => [process.execPath, '-e', script]

  test('is read as a file is, from a line or from a list', async () => {
    csv(ROWS)
    for (const command of ['cat t.csv | cat', ['cat', 't.csv']]) {
      const table = await checkTable((await run(command))({}), DICTIONARY)
      expect(await rowsOf(table, { columns: [number('age')] })).toEqual([[18], [40.5], [null]])
    }
  })

  test("does not get the home's password", async () => {
    process.env.MHE_PASSWORD = 'made up'
    const output = await run(node('console.log("x\\n" + (process.env.MHE_PASSWORD ?? "unset"))'))
    delete process.env.MHE_PASSWORD
    expect(await rowsOf(output({}), { columns: [{ name: 'x', type: 'text' }] })).toEqual([['unset']])
  })

  test.each([
    [
      'echo a,b; echo 1,2; echo "no postgres://u:pw@h" >&2; exit 3',
      /exit status 3.*It said: no postgres:\/\/u:\*\*\*@h$/,
    ],
    ['(echo a,b; exit 1) | cat', /exit status 1/],
    [node('console.log("a\\n1"); process.kill(process.pid, "SIGKILL")'), /ended by SIGKILL/],
    ['printf "a,b\\n1,2"', /may be cut short/],
    ['true', /printed nothing/],
    [['./absent'], /cannot be started \(ENOENT\)/],
    ['yes', /over the limit of 100000 bytes/],
  ])('is an error as %j', async (command, message) => {
    await expect(run(command, { maxBytes: 100_000 })).rejects.toThrow(message)
  })

  test('is ended when its time is up', async () => {
    await expect(run('echo a; sleep 30 | cat', { timeoutSeconds: 0.2 })).rejects.toThrow(/did not end within/)
  })
})

describe('a draft', () => {
  test.each([
    ['23', '87', '20', '90'],
    ['18', '100', '10', '110'],
    ['0.13', '4.71', '0', '5'],
    ['-12.5', '31', '-20', '40'],
    ['31250', '187400', '0', '200000'],
    ['1000001', '1000007', '1000000', '1100000'],
    ['0.5', '0.5', '0.5', '0.6'],
  ])('rounds %s to %s outwards', (low, high, min, max) => {
    expect(roundBounds(parseStated(low), parseStated(high))).toEqual({ min, max })
  })

  test('names no rare category and no identifier', async () => {
    const rows = Array.from({ length: 60 }, (_, i) =>
      [
        1000 + i,
        `P-${i}`,
        `w${i % 3}`,
        23 + ((i * 7) % 40),
        i === 7 ? 'Lev + 5FU' : ['Obs', 'Lev'][i % 2],
        i % 2,
        (i % 3) + 1,
        '2024-01-31',
      ].join(),
    )
    const draft = await draftDictionary(
      csv(`row,code,lastName,age,arm,ill,stage,seen\n${rows.join('\n')}\n`),
      5,
    )
    expect(draft.dictionary).toEqual([
      { name: 'age', type: 'number', min: '20', max: '70' },
      { name: 'arm', type: 'category', categories: ['Lev', 'Obs'] },
      { name: 'ill', type: 'category', categories: ['0', '1'] },
      { name: 'stage', type: 'category', categories: ['1', '2', '3'] },
      { name: 'seen', type: 'date' },
    ])
    expect([...draft.rare]).toEqual([['arm', ['Lev + 5FU']]])
    expect([...draft.leftOut.keys()].sort()).toEqual(['code', 'lastName', 'row'])
  })
})
