// A query as a table's source. The data is made up.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { textOfDecimal } from '../../src/tables/cells/numbers.js'
import { checkTable } from '../../src/tables/dictionary/checked.js'
import { runQuery } from '../../src/tables/programs/postgres.js'
import { readTable } from '../../src/tables/read.js'
import { PASSWORD, query, startPostgres } from './server.js'

const server = await startPostgres()
const url = server.urlOf('postgres')
beforeAll(async () => {
  await query(
    url,
    `CREATE TABLE people (pay numeric, ill boolean, seen date, arm text);
     INSERT INTO people VALUES (1.234, true, '1970-01-03', 'Obs'), (NULL, NULL, NULL, NULL), (12345678901234567890.5, false, '1970-02-01', 'a,"b"');
     ALTER DATABASE postgres SET DateStyle = 'SQL, MDY'`,
  )
})
afterAll(() => server.destroy())

const run = (text, more = {}) => runQuery({ name: 'The query', url, query: text, ...more })

test('its rows keep their digits, dates and nulls, also for a user who may only read', async () => {
  const output = await run('SELECT * FROM people ORDER BY pay; -- all', {
    url: `${url}?options=-cdefault_transaction_read_only=on`,
  })
  const dictionary = [
    { name: 'pay', type: 'number' },
    { name: 'ill', type: 'category', categories: ['0', '1'] },
    { name: 'seen', type: 'date' },
    { name: 'arm', type: 'text' },
  ]
  const columns = dictionary.map(({ name, type }) => ({ name, type: type === 'category' ? 'number' : type }))
  const rows = []
  const add = (cells) =>
    void rows.push(cells.map((cell) => (typeof cell === 'object' ? textOfDecimal(cell) : cell)))
  await readTable(await checkTable(output({}), dictionary), { columns }, () => ({ add }))
  expect(rows).toEqual([
    ['1.234', '1', '2', 'Obs'],
    ['12345678901234567890.5', '0', '31', 'a,"b"'],
    [undefined, undefined, undefined, undefined],
  ])
})

test('it cannot write', async () => {
  await query(url, "CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM people; SELECT 1'")
  await expect(run('SELECT wipe()')).rejects.toThrow(/read-only transaction/)
  await expect(run('SELECT 1; COMMIT; DELETE FROM people')).rejects.toThrow(/multiple commands/)
  await expect(run('DELETE FROM people RETURNING *')).rejects.toThrow(/syntax error/)
  expect(await query(url, 'SELECT count(*)::int FROM people')).toEqual([{ count: 3 }])
})

test('it has limits, and a failure part of the way gives no table', async () => {
  await expect(run('SELECT pg_sleep(30)', { timeoutSeconds: 1 })).rejects.toThrow(/did not end within 1 s/)
  await expect(run('SELECT generate_series(1, 100000)', { maxBytes: 100_000 })).rejects.toThrow(
    /over the limit/,
  )
  await expect(run("SELECT repeat('x', 1000000)", { maxBytes: 100_000 })).rejects.toThrow(/over the limit/)
  await expect(run('SELECT 1 / (5000 - i) FROM generate_series(1, 9000) i')).rejects.toThrow(
    /division by zero/,
  )
})

test('a wrong password is in no message', async () => {
  const wrong = url.replace(encodeURIComponent(PASSWORD), 'hunter2')
  const { message } = await run('SELECT 1', { url: wrong }).catch((error) => error)
  expect(message).toMatch(/password authentication failed/)
  expect(message).not.toContain('hunter2')
})
