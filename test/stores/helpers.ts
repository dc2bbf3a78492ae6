import { createCipheriv, createHash } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** A made-up session id. */
export const idOf = (name) => createHash('sha256').update(name).digest('hex')

/** Seeded, incompressible bytes. */
export const noise = (length, seed = 0) =>
  new Uint8Array(
    createCipheriv('aes-256-ctr', Buffer.from(idOf(String(seed)), 'hex'), Buffer.alloc(16)).update(
      Buffer.alloc(length),
    ),
  )

export const bytes = (text) => new TextEncoder().encode(text)
export const text = (value) => value && new TextDecoder().decode(value)
export const put = (store, key, value) => store.write([{ key, value: bytes(value) }])

export async function list(store, prefix = '') {
  const keys = []
  for await (const key of store.keys(prefix)) keys.push(key)
  return keys
}

export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  )

export function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}
