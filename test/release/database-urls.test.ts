// Where this build believes that release 0.2 connected is where that release's own code does.
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { earlierTarget } from '../../src/stores/postgres/earlier-reading.js'
import { useEnvironment } from '../support/network.js'

const { parsePostgresUrl } = await import(resolve('.release/0.2/dist/src/stores/postgres/url.js'))
const { Client } = createRequire(resolve('.release/0.2/package.json'))('pg')

const LOGINS = ['', 'me@', 'a+b:c+d@', 'a%40b:p@ss@', 'me:100%@', 'é:a b@']
const HOSTS = ['', 'db', 'db:6543', 'one,two', '[::1]:1,two:2', '%2Frun%2Fpg']
const PATHS = ['', '/', '/a%2Fb', '/a%20b+c', '/a#b', '/x/../y', '/caf%C3%A9', '/100%']
const QUERIES = [
  '',
  '?dbname=x&service=y',
  '?user=a+b&password=c+d%2B',
  '?host=h&port=7&hostaddr=::1&sslmode=require',
]

/** Nothing is dialled. It gives undefined for a URL that the release refused. */
function targetOf(url) {
  try {
    const { servers, config } = parsePostgresUrl(url)
    const { user = '', database = user, password } = new Client(config)
    return { servers, user, database, password: password ?? undefined }
  } catch {
    return undefined
  }
}

test.each([{}, { PGHOST: 'env', PGPORT: '9', PGUSER: 'you', PGDATABASE: 'other', PGPASSWORD: 'made-up' }])(
  'in the environment %j',
  (variables) => {
    useEnvironment(variables)
    const urls = [LOGINS, HOSTS, PATHS, QUERIES].reduce(
      (starts, parts) => starts.flatMap((start) => parts.map((part) => start + part)),
      ['postgres://'],
    )
    expect(urls.filter(targetOf).length).toBeGreaterThan(500)
    for (const url of urls) expect(earlierTarget(url, process.env), url).toEqual(targetOf(url))
  },
)
