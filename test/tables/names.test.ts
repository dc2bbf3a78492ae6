import { expect, test } from 'vitest'
import { readNames } from '../../src/tables/files/name-list.js'
import { scratch } from './scratch.js'

const { save } = scratch()

test.each([
  '"Acme, Inc."\r\n\r\nNA\r\n',
  '\ufeffName\n"Acme, Inc."\nNA',
  'email;Name\na@example.org;Acme, Inc.\nb@example.org;NA\n',
  'Employers\n\nname,email\n"Acme, Inc.",a@example.org\nNA,b@example.org\n',
  'name,email\n"Acme, Inc.",a@example.org\n,\nNA,b@example.org\n',
  Buffer.from('\ufeff"Acme, Inc."\nNA', 'utf16le'),
])('a list of names is read: %j', async (content) => {
  expect(await readNames(save(content))).toEqual(['Acme, Inc.', 'NA'])
})

test('a table without that column is not taken for names', async () => {
  await expect(readNames(save('Company,Contact\nAcme,a@example.org'))).rejects.toThrow(/no column "name"/)
})
