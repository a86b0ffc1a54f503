import './templates.css';
import { type UseQueryResult, useQuery } from '@tanstack/react-query';
import { Check, ChevronsUpDown, GitCommitHorizontal, Tag } from 'lucide-react';
import type { ReactNode } from 'react';
import { Button, ListBox, ListBoxItem, Popover, Select, SelectValue } from 'react-aria-components';
import type { TemplateInfo, TemplateVersion } from '../../sdk/index.ts';
import { useClient, useIsAdmin } from '../app/session.ts';
import { visible } from '../sandbox/files/paths.ts';
import { Badge } from '../ui/badge.tsx';
import { plural } from '../ui/format.ts';

export const TEMPLATES = ['templates'];
/** Versions are published seldom, and a list of runs reads those of each of its templates. */
export const TEMPLATES_MS = 10_000;

export function useTemplates(): UseQueryResult<TemplateInfo[]> {
  const client = useClient();
  return useQuery({
    queryKey: [...TEMPLATES, 'all'],
    queryFn: () => Array.fromAsync(client.templates.all()),
    refetchInterval: TEMPLATES_MS,
  });
}

/** An admin gets the hidden ones too. */
export function useVersions(template: string): UseQueryResult<TemplateVersion[]> {
  const client = useClient();
  const includeHidden = useIsAdmin();
  return useQuery({
    queryKey: [...TEMPLATES, 'versions', template],
    queryFn: () => Array.fromAsync(client.templates.allVersions(template, { includeHidden })),
    staleTime: TEMPLATES_MS,
    enabled: template !== '',
  });
}

export function versionHref(template: string, version: string): string {
  return `/templates/${template}?${new URLSearchParams({ version })}`;
}

export function VersionLabel({ version }: { version: TemplateVersion }): ReactNode {
  const Icon = version.semver ? Tag : GitCommitHorizontal;
  return (
    <span className="row version-label">
      <Icon className="muted" />
      <span className="strong truncate" title={version.id}>
        {visible(version.label)}
      </span>
      {version.is_current && <Badge tone="success">Current</Badge>}
      {version.hidden && <Badge>Hidden</Badge>}
    </span>
  );
}

interface PickerProps {
  versions: TemplateVersion[];
  /** A version's id, or '' for `any`. */
  value: string;
  onChange(id: string): void;
  /** The name of a first choice that stands for no one version. */
  any?: string;
}

export function VersionPicker({ versions, value, onChange, any }: PickerProps): ReactNode {
  const chosen = versions.find(({ id }) => id === value);
  // A version is any text, so keys have a prefix that keeps the empty one a key too.
  return (
    <Select
      aria-label="Version"
      className="version-picker"
      value={`=${value}`}
      onChange={(key) => onChange(String(key).slice(1))}
    >
      <Button className="button">
        <SelectValue className="grow truncate">{chosen ? <VersionLabel version={chosen} /> : value || any}</SelectValue>
        <ChevronsUpDown className="muted" />
      </Button>
      <Popover className="popover version-list" placement="bottom end" offset={4} maxHeight={360}>
        <ListBox className="menu">
          {any && (
            <ListBoxItem id="=" textValue={any} className="menu-item">
              <span className="grow">{any}</span>
              <Check />
            </ListBoxItem>
          )}
          {versions.map((version) => (
            <ListBoxItem key={version.id} id={`=${version.id}`} textValue={version.label} className="menu-item">
              <VersionLabel version={version} />
              <span className="muted small version-runs">{plural(version.submission_count, 'run')}</span>
              <Check />
            </ListBoxItem>
          ))}
        </ListBox>
      </Popover>
    </Select>
  );
}
