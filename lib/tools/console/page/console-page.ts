import { join } from 'node:path';
import { browserScript } from '../../browser-script';
import { hashOf, ICON_URL, LOGO } from '../../page-parts';
import { BASE_POLICY } from '../http/respond';
import { CONTENT_STYLES } from './content-styles';
import { FRAME_STYLES } from './frame-styles';

let script: string | undefined;

/** The page with its script and styles. It is the same for everyone, and holds no data. */
export function consolePage(usesToken = false): { html: string; policy: string } {
  const styles = FRAME_STYLES + CONTENT_STYLES;
  script ??= browserScript(join(__dirname, '../browser'), () => require('../browser/bundle.json') as string);
  const policy = [
    BASE_POLICY,
    `style-src ${hashOf(styles)}`,
    `script-src ${hashOf(script)}`,
    "connect-src 'self'",
    'img-src data:',
    // With no policy to make trusted values, the browser refuses to parse any string as markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; ');
  const html = `<!doctype html>
<html lang="en"${usesToken ? ' data-uses-token' : ''}>
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Event bus</title>
<link rel="icon" href="${ICON_URL}">
<style>${styles}</style>
</head>
<body>
<button id="skip" type="button">Skip to the content</button>
<header><a class="brand" href="#/">${LOGO}<span>Event bus</span></a><div id="bar"></div></header>
<div id="banner" role="alert"></div>
<main id="main"><noscript>The console needs JavaScript.</noscript></main>
<dialog id="dialog" aria-labelledby="dialog-title"></dialog>
<script>${script}</script>
</body>
</html>`;
  return { html, policy };
}
