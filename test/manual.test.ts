import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const root = fileURLToPath(new URL('..', import.meta.url))
const manual = readdirSync(join(root, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`)
const proseOf = (path) => readFileSync(path, 'utf8').replace(/^```.*?^```/gms, '')
const linksOf = (page) =>
  [...proseOf(join(root, page)).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => link)

/** The anchors of a page's headings, as GitHub makes them. */
const anchorsOf = (path) =>
  [...proseOf(path).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )

function leadsSomewhere(page, link) {
  const [file, anchor] = link.split('#')
  const path = file ? resolve(root, dirname(page), file) : join(root, page)
  return existsSync(path) && (!anchor || anchorsOf(path).includes(anchor))
}

test('every link in the manual leads to a file, and to a heading in it', () => {
  const broken = ['README.md', 'SECURITY.md', 'CONTRIBUTING.md', ...manual].flatMap((page) =>
    linksOf(page)
      .filter((link) => !leadsSomewhere(page, link))
      .map((link) => `${page}: ${link}`),
  )
  expect(broken).toEqual([])
})

test('the README links to every page of the manual', () => {
  const linked = linksOf('README.md').map((link) => link.split('#')[0])
  expect(manual.filter((page) => !linked.includes(page))).toEqual([])
})
