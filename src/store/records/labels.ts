// A copy of each labelled pane's tags, under its key, since tags end with their tmux server.
import { arrayOf, isString, objectOf, pairOf } from '../../text/shape.js';
import { RecordFolder } from './record-folder.js';

export interface LabelRecord {
  address: string;
  tags: [kind: string, value: string][];
}

export const savedLabels: RecordFolder<LabelRecord> = new RecordFolder(
  'labels',
  objectOf<LabelRecord>({ address: isString, tags: arrayOf(pairOf(isString, isString)) }),
);
