import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startWorld } from '../control/ai/meetings/support.ts';
import { DOORS } from '../support/servers.ts';
import { checkScreen, describeConsole } from './support.ts';

const world = await startWorld();

const MARKUP = '<img src=x onerror=alert(1)> is how the bug report began.';

for (const door of DOORS)
  describeConsole(
    door,
    'meetings',
    (ui, server) => {
      /** A screen looks the same at both doors. */
      const check = (name) => door === 'gateway' && checkScreen(ui.page, name);

      test('a meeting is started, followed live, and kept when it ends', { timeout: 300_000 }, async () => {
        const { page } = ui;
        const { signingSecret } = await server.client.keys.createSigningSecret();
        const [room, inbox] = [world.site.room('teams'), world.receiver.inbox(signingSecret)];
        await page.goto('/meetings');
        await page.getByText('No meetings yet').waitFor();
        await page.getByRole('button', { name: 'Transcribe a meeting' }).click();
        const fields = {
          'Meeting link': 'https://zoom.example/j/1',
          'Callback URL': inbox.url,
          Title: 'Daily Standup',
        };
        for (const [name, text] of Object.entries(fields)) await page.getByRole('textbox', { name }).fill(text);
        ui.allowErrors(/400/);
        await page.getByRole('button', { name: 'Send the bot' }).click();
        await page.getByRole('alert').getByText('Microsoft Teams or Google Meet').waitFor();
        await check('meetings-start');
        await page.getByRole('textbox', { name: 'Meeting link' }).fill(room.url);
        await page.getByRole('button', { name: 'Send the bot' }).click();

        await room.play(['form']);
        await page.getByText('must let it in').waitFor();
        await room.play(['people', 'Alice', 'Bob'], ['admit']);
        await page.getByText('Nobody has spoken yet').waitFor();
        await room.play(['say', 1, 'Alice', 'So, about the roadmap for Q2.'], ['wait', 5000]);
        const lines = page.getByRole('log').getByRole('paragraph');
        await lines.first().waitFor();
        await room.play(['say', 2, 'Bob', MARKUP], ['wait', 5000], ['say', 3, 'Alice', 'and what I would']);
        await page.getByText('and what I would').waitFor();
        expect(await lines.allTextContents()).toEqual(['So, about the roadmap for Q2.', MARKUP]);
        await check('meeting-live');

        // Each door shows one of the two ways to end.
        if (server.door === 'gateway') {
          await page.getByRole('button', { name: 'Stop' }).click();
          await page.getByRole('alertdialog').getByRole('button', { name: 'Stop' }).click();
          await page.getByText('The bot was told to leave').waitFor();
        } else {
          await room.send(['show', "Sorry, we couldn't connect you."]);
          await page.getByRole('alert').getByText('could not connect').waitFor();
          const picture = page.getByRole('img', { name: 'as the bot last saw it' });
          expect(await picture.evaluate((image) => image.decode().then(() => image.naturalWidth))).toBe(1280);
          await checkScreen(page, 'meeting-error');
        }
        expect(await lines.count()).toBe(3);
        const [file] = await Promise.all([
          page.waitForEvent('download'),
          page.getByRole('button', { name: 'Download' }).click(),
        ]);
        expect(file.suggestedFilename()).toMatch(/ - Daily Standup\.md$/);
        expect(readFileSync(await file.path(), 'utf8')).toContain('and what I would');

        await page.getByRole('main').getByRole('link', { name: 'Meetings' }).click();
        await page.getByRole('combobox', { name: 'Project' }).selectOption('api');
        await page.getByRole('row', { name: /Daily Standup.*Microsoft Teams/ }).waitFor();
        await check('meetings');

        await page.getByRole('link', { name: 'Daily Standup' }).click();
        // A poll of the meeting may be under way.
        ui.allowErrors(/404/);
        await page.getByRole('button', { name: 'Delete' }).click();
        await page.getByRole('alertdialog').getByRole('button', { name: 'Delete' }).click();
        await page.getByText('No meetings yet').waitFor();
        expect((await server.client.meetings.list()).meetings).toEqual([]);
      });
    },
    world.options,
  );
