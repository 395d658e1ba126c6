import { awaitsReport, type Participant, pendingReviewers, type Task } from './task.js';
import { assignmentText, objections, paragraphs, reportCommand, reportText, termsText } from './wording.js';

export interface Notice {
  to: Participant;
  text: string;
}

/** The mail that a change of state calls for: to whoever acts next, with the command to run. */
export function noticesFor(before: Task | undefined, task: Task): Notice[] {
  const { id, state, assigner, assignee, rounds } = task;
  const round = rounds.at(-1);
  const isNewRound = rounds.length !== before?.rounds.length;
  if (state === before?.state && !isNewRound) return [];
  // A workflow follows its tasks' journals, and reads no mail.
  const toAssigner = (text: string): Notice[] => (task.run ? [] : [{ to: assigner, text }]);
  const report = round && reportText(id, round.report);
  const progress = `round ${rounds.length} of ${task.max_rounds}`;

  switch (state) {
    case 'assigned':
      return [{ to: assignee, text: assignmentText(id, task) }];
    case 'reported':
      return toAssigner(
        paragraphs(
          `Task ${id} is reported (${progress}).`,
          report,
          `To run its checks:\n  agentmail task verify ${id}`,
        ),
      );
    case 'under_review': {
      const command = (verdict: string): string =>
        `  agentmail task review ${id} ${verdict}${task.min_score === null ? '' : ' --score <0-100>'} --round ${rounds.length} "<feedback>"`;
      const text = paragraphs(
        `Task ${id} is ready for your review (${progress}). It asked for:`,
        termsText(task),
        `${assignee.address} reports:`,
        report,
        task.min_score !== null && `It needs a score of at least ${task.min_score}.`,
        `Run one of:\n${command('--approve')}\n${command('--reject')}`,
      );
      return pendingReviewers(task).map((to) => ({ to, text }));
    }
    case 'needs_work': {
      const next = `When you have mended it, run:\n  ${reportCommand(id, task)}`;
      return [
        {
          to: assignee,
          text: paragraphs(
            `Task ${id} needs more work (${progress} was not accepted).`,
            round && objections(task, round),
            next,
          ),
        },
      ];
    }
    case 'done':
      return toAssigner(
        paragraphs(`Task ${id} is done.`, report, `For the whole record:\n  agentmail task show ${id}`),
      );
    case 'failed': {
      const details = round && (round.report.failed ? report : objections(task, round));
      const text = paragraphs(
        `Task ${id} has failed: ${task.reason}.`,
        details,
        `For the whole record:\n  agentmail task show ${id}`,
      );
      const stillBusy = before?.state === 'under_review' ? pendingReviewers(task) : [];
      const stop = before && awaitsReport(before) ? 'Stop working on it.' : 'No more work on it is needed.';
      return [
        ...toAssigner(text),
        ...[assignee, ...stillBusy].map((to) => ({ to, text: `Task ${id} has ended: ${task.reason}. ${stop}` })),
      ];
    }
  }
}
