// How an upload travels. In a page, src/web/browser/http.ts stands in for this file.
export { httpPost } from '../../../transport/http.js'
