// The contributor's page, as one file that holds its code, its style and the invitation.
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { invalidArgument, MheError, quote } from '../../../protocols/base/errors.js'
import { sha256, toBase64 } from '../../../protocols/base/platform.js'

const bundled = (name: string): Promise<string> =>
  readFile(createRequire(import.meta.url).resolve(`#dist/src/web/contribute/${name}`), 'utf8')

const hashOf = (text: string): string => `'sha256-${toBase64(sha256([Buffer.from(text)]))}'`

const opening = (id: string): string => `<script type="application/json" id="${id}">`

/** JSON has "<" only inside strings, where this escape means the same and cannot end the element. */
const jsonElement = (id: string, json: string): string =>
  `${opening(id)}${json.replaceAll('<', '\\u003c')}</script>`

/** The policy's name for a URL and all below it. */
function sourceOf(url: unknown): string {
  if (url === undefined) return "'none'"
  const parsed = typeof url === 'string' && URL.canParse(url) ? new URL(url) : undefined
  if (!parsed || !/^https?:\/\/[a-z\d.-]+(:\d+)?$/.test(parsed.origin)) {
    return invalidArgument(
      `A page cannot be confined to ${quote(url, 200)}. Give an http or https URL with a host name or an IPv4 address.`,
    )
  }
  const path = parsed.pathname.replace(/[^\w/%.~-]/g, (c) => `%${c.charCodeAt(0).toString(16)}`)
  return parsed.origin + path.replace(/\/?$/, '/')
}

export async function renderPage(invitationJson: string): Promise<string> {
  const [style, script, worker] = await Promise.all([
    bundled('style.css'),
    bundled('main.js'),
    bundled('worker.js'),
  ])
  if (/<\/style/i.test(style) || /<!--|<\/script/i.test(script))
    throw new MheError('INTERNAL', "The page's code holds markup that would end its element.")
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)} 'wasm-unsafe-eval'`,
    `style-src ${hashOf(style)}`,
    'worker-src blob:',
    `connect-src ${sourceOf(JSON.parse(invitationJson).url)}`,
    "base-uri 'none'",
    "form-action 'none'",
  ]
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy.join('; ')}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<title>Contribute your figures</title>
<style>${style}</style>
</head>
<body>
<main>
<h1>Contribute your figures</h1>
<section>
<p>If this text stays, the page cannot run here. Save the file, and open it in a recent Chrome, Edge, Firefox or Safari with JavaScript turned on. A preview in a mail or file app does not run it.</p>
</section>
</main>
${jsonElement('invitation', invitationJson)}
${jsonElement('worker', JSON.stringify(worker))}
<script type="module">${script}</script>
</body>
</html>
`
}

/** The JSON that a page holds. */
export function invitationIn(html: string): string {
  const start = html.indexOf(opening('invitation'))
  const end = html.indexOf('</script>', start)
  if (start < 0 || end < 0) {
    throw new MheError(
      'MALFORMED',
      'The file is not an invitation, or is cut short. Give the HTML file that `mhe invite` wrote.',
    )
  }
  return html.slice(start + opening('invitation').length, end)
}
