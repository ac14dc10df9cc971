package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"

	"github.com/flic-icn/flic/cmd/flicget/internal/backlog"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/output"
)

// A hook is the command of --exec, with the changes that it has yet to deal with.
type hook struct {
	// command is empty if there is none.
	command        string
	stdout, stderr io.Writer
	progress       *cli.Progress

	// copy is what the changes are made to. It is zero for a stream or a mount, which list none.
	copy copyID
	// backlog is open from record until release. It stays nil if there is nowhere to keep it.
	backlog *backlog.Backlog
}

// A copyID tells a copy from others. The part is that of --path, since single files of
// snapshots may be fetched into one folder.
type copyID struct{ path, part string }

// key returns the key of the copy's backlog.
func (c copyID) key() string {
	beside, _ := output.StateBeside(c.path)
	return beside + "\x00" + c.part
}

// folders returns where the backlog may be kept, the best first. The error says why the state
// folder is not among them.
func (c copyID) folders() ([]string, error) {
	stateBeside, _ := output.StateBeside(c.path)
	beside := stateBeside + "-exec"
	state, err := consumer.UserStateDir()
	if err != nil {
		return []string{beside}, err
	}
	return []string{filepath.Join(state, "commands"), beside}, nil
}

// backlogFolder returns the folder in which the copy has a backlog, or "".
func (c copyID) backlogFolder() string {
	folders, _ := c.folders()
	for _, folder := range folders {
		if backlog.Exists(folder, c.key()) {
			return folder
		}
	}
	return ""
}

// wantsChanges reports whether the changes to a copy are to be recorded. They are even without a
// command, if an earlier run had one, since the next such run must learn of them.
func (h *hook) wantsChanges(to copyID) bool { return h.command != "" || to.backlogFolder() != "" }

// record keeps the changes that are about to be made to a copy. Until release, no other flicget
// with a command changes that copy.
func (h *hook) record(ctx context.Context, to copyID, changes iter.Seq2[cli.Change, error]) error {
	h.copy = to
	h.open(ctx)
	if h.backlog == nil {
		return ctx.Err()
	}
	if err := h.backlog.Add(changes); err != nil {
		return fmt.Errorf("cannot keep the list of changes for --exec: %w", err)
	}
	return nil
}

// open opens the backlog in the first folder that will have it.
func (h *hook) open(ctx context.Context) {
	if h.backlog != nil || h.copy.path == "" {
		return
	}
	if h.command == "" {
		// It must not wait, since the command that holds the backlog may have started this run.
		h.backlog = backlog.OpenIdle(h.copy.backlogFolder(), h.copy.key())
		return
	}
	waiting := func() {
		h.progress.Notice(fmt.Sprintf("another flicget is running its command for %s; waiting for it", h.copy.path))
	}
	folders, firstErr := h.copy.folders()
	for _, folder := range folders {
		var err error
		h.backlog, err = backlog.Open(ctx, folder, h.copy.key(), waiting)
		if err == nil || ctx.Err() != nil {
			return
		}
		firstErr = cmp.Or(firstErr, err)
	}
	h.progress.Warn(fail.MendStateDir.For(fmt.Errorf("--exec gets no list of changes, since there is nowhere to keep it: %w", firstErr)))
}

func (h *hook) release() {
	if h.backlog != nil {
		h.backlog.Close()
		h.backlog = nil
	}
}

// job identifies this command together with the version of r.
func (h *hook) job(r *report) string { return r.object.RootHash().String() + h.command }

// runIfOwed runs the command, unless it has succeeded for this version and nothing has
// changed since.
func (h *hook) runIfOwed(ctx context.Context, r *report) error {
	if h.backlog != nil && h.backlog.IsSettled(h.job(r)) {
		return nil
	}
	return h.run(ctx, r)
}

// run waits for the command, so that no update changes the output under it.
func (h *hook) run(ctx context.Context, r *report) error {
	if h.command == "" {
		return nil
	}
	h.open(ctx)
	defer h.release()
	var list string
	if h.backlog != nil {
		var err error
		list, err = h.backlog.Give()
		if err != nil {
			return fmt.Errorf("cannot give --exec its list of changes: %w", err)
		}
	}

	defer cli.NeedsCleanUp(ctx)()
	child := shellCommand(ctx, h.command)
	child.Stdout, child.Stderr = h.stdout, h.stderr
	child.Env = append(os.Environ(),
		"FLIC_NAME="+r.object.Name(),
		"FLIC_ROOT_HASH="+cli.HashText(r.object.RootHash()),
		"FLIC_OUTPUT="+r.Path,
		"FLIC_CHANGES="+list,
	)
	if err := child.Run(); err != nil {
		// The cause is not wrapped, so that it does not choose flicget's exit code.
		return errors.New("the command of --exec failed: " + err.Error())
	}
	if h.backlog == nil {
		return nil
	}
	return h.backlog.Settle(h.job(r))
}
