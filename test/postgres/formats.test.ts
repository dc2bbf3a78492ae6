import { gunzipSync } from 'node:zlib'
import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { parseSession } from '../../src/index.js'
import { checkStore, copyStore } from '../../src/stores/copy.js'
import { LevelStore } from '../../src/stores/level.js'
import { openStore } from '../../src/stores/open.js'
import { checkDeployment } from '../formats/check.js'
import { copyFixtures, fixture } from '../formats/deployment.js'
import * as second from '../formats/v0.2/samples.js'
import { startPostgres } from './server.js'

test('a database of schema 1 opens whole, resumes its work, and decrypts an old ciphertext', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.destroy())
  const url = await server.createDatabase()
  const client = new pg.Client(url)
  await client.connect()
  await client.query(gunzipSync(fixture('postgres.sql.gz')).toString()).finally(() => client.end())

  const session = parseSession(new TextDecoder().decode(fixture('session.json')))
  const store = await openStore(url, session)
  try {
    await expect(checkStore(store, session)).resolves.toBeUndefined()
    await checkDeployment(copyFixtures(), store)
  } finally {
    await store.close()
  }
})

// The schema is the same, and a row holds the bytes that the embedded store does.
test('the store of a session of version 2 gives its results from a database too', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.destroy())
  const homes = await second.copyHomes()
  const store = await openStore(await server.createDatabase(), second.session)
  try {
    const level = await LevelStore.open(homes.hub.storeDirectory)
    await copyStore(level, store, second.session).finally(() => level.close())
    await expect(checkStore(store, second.session)).resolves.toBeUndefined()
    await second.checkDeployment(homes, store)
  } finally {
    await store.close()
  }
})
