import { parseXml, XmlElement } from '@rgrove/parse-xml';
import { AwsError, type Reply } from '../aws/service.ts';

/** An array repeats its element, and `undefined` leaves it out. */
function element(name: string, value: unknown): string {
  if (value === undefined) return '';
  if (Array.isArray(value)) return value.map((each) => element(name, each)).join('');
  const content =
    typeof value === 'object' && value !== null
      ? Object.entries(value).reduce((text, [child, each]) => text + element(child, each), '')
      : String(value).replace(/[&<>\r\n]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  return `<${name}>${content}</${name}>`;
}

export function xmlReply(status: number, root: string, content: object): Reply {
  const body = `<?xml version="1.0" encoding="UTF-8"?>\n${element(root, content)}`;
  return { status, headers: { 'content-type': 'application/xml' }, body };
}

/** The text of each element of that name. */
export function textsOf(xml: string, name: string): string[] {
  const within = (node: unknown): string[] => {
    if (!(node instanceof XmlElement)) return [];
    return node.name === name ? [node.text] : node.children.flatMap(within);
  };
  try {
    return within(parseXml(xml).root);
  } catch {
    throw new AwsError(400, 'MalformedXML', 'The XML you provided was not well-formed.');
  }
}
