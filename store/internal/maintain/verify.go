package maintain

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/examine"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// VerifyOptions say what a verification may change.
type VerifyOptions struct {
	// Repair rebuilds the index, brings the ledger in line with the entries and
	// keys that exist, and mends whatever else can be without losing anything.
	Repair bool
	// Forget gives up lost files whose problems are Irreplaceable. It implies Repair.
	Forget []string
}

// A VerifyReport says what a verification read and found.
//
// The store is sound again once the Lost versions are removed, and a repair has
// forgotten the Irreplaceable files.
type VerifyReport struct {
	Packs, Entries int
	Bytes          int64 // of the packs
	Problems       []Problem
	Lost           []ledger.Ref // the versions that need a file which the store cannot mend
}

// A Problem is a file that is damaged or missing.
type Problem struct {
	File    string
	Cause   string
	Affects []string // names with versions
	// Mended is set if this call has repaired it.
	Mended bool
	// Irreplaceable is set for a key, for the note on a name, or for an entry whose name is unknown.
	Irreplaceable bool
}

// Verify reads every byte of the store.
func (k *Keeper) Verify(ctx context.Context, o VerifyOptions) (VerifyReport, error) {
	k.store.Backend.DropCache()
	if o.Repair || len(o.Forget) > 0 {
		return k.repair(ctx, o.Forget)
	}
	v, err := k.verifySteadily(ctx, examine.New(k.store))
	if err != nil {
		return VerifyReport{}, err
	}
	// The damaged packs are marked as in doubt, unless the store is read-only.
	doubts := v.examiner.ChangedRecords(v.used)
	maps.DeleteFunc(doubts, func(_ pack.ID, record ledger.Pack) bool { return record != ledger.Pack{} })
	if len(doubts) > 0 {
		_ = k.update(ctx, func(ctx context.Context, s session) error {
			s.Edit.SetPacks(doubts)
			return s.Save(ctx)
		})
	}
	return v.report(), nil
}

// repair verifies the store, mends what it can, and verifies it again to tell what that was.
func (k *Keeper) repair(ctx context.Context, forget []string) (VerifyReport, error) {
	k.store.DropLedger()
	if err := k.update(ctx, func(ctx context.Context, s session) error { return s.reconcile(ctx, forget) }); err != nil {
		return VerifyReport{}, err
	}
	x := examine.New(k.store)
	before, err := k.verifySteadily(ctx, x)
	if err != nil {
		return VerifyReport{}, err
	}
	if err := k.update(ctx, before.mend); err != nil || len(before.problems) == 0 {
		return before.report(), err
	}
	x.ForgetDamage()
	after, err := k.verifySteadily(ctx, x)
	if err != nil {
		return VerifyReport{}, err
	}
	for file, p := range before.problems {
		if after.problems[file] == nil {
			p.Mended = true
			after.problems[file] = p
		}
	}
	return after.report(), nil
}

// verifySteadily believes in problems only if the store did not change while they
// were found. In a busy store it takes the lock in the end, when x has little
// left to read.
func (k *Keeper) verifySteadily(ctx context.Context, x *examine.Examiner) (v *verifier, err error) {
	pass := func(ctx context.Context) error {
		v = &verifier{store: k.store, examiner: x, problems: map[string]*Problem{}}
		return v.run(ctx)
	}
	if err := k.ensureIndex(ctx); err != nil {
		return nil, err
	}
	for range 3 {
		before := k.heads(ctx)
		if err := pass(ctx); err != nil || len(v.problems) == 0 || k.heads(ctx) == before {
			return v, err
		}
	}
	err = k.store.Locked(ctx, pass)
	if errors.Is(err, fs.ErrPermission) {
		err = pass(ctx)
	}
	return v, err
}

// heads returns the contents of three files. Every change to the store replaces
// at least one of them.
func (k *Keeper) heads(ctx context.Context) (contents [3]string) {
	for i, name := range []string{core.FormatFile, ledger.Head, index.HeadFile} {
		file, _ := k.store.Backend.Load(ctx, name, ledger.MaxHeadFile) // one that is lost stays so
		contents[i] = string(file)
	}
	return contents
}

// A verifier makes one pass over a store.
type verifier struct {
	store    *core.Store
	examiner *examine.Examiner
	ledger   *ledger.Ledger // or nil
	census   *catalogue.Census
	used     pack.Usage
	problems map[string]*Problem
	lost     []ledger.Ref
}

func (v *verifier) run(ctx context.Context) error {
	for _, step := range []func(context.Context) error{v.checkFormat, v.checkLedger, v.checkKeys, v.checkNotes, v.checkCatalogue, v.checkPacks, v.checkIndex} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (v *verifier) report() VerifyReport {
	r := VerifyReport{Packs: len(v.examiner.Files), Entries: len(v.census.Members), Lost: v.lost}
	for _, file := range v.examiner.Files {
		r.Bytes += file.Size
	}
	for _, file := range slices.Sorted(maps.Keys(v.problems)) {
		r.Problems = append(r.Problems, *v.problems[file])
	}
	return r
}

// blame records that file has a problem. The first cause stands.
func (v *verifier) blame(file string, cause error, affects ...ledger.Ref) *Problem {
	if backend.Missing(cause) {
		cause = backend.MissingFile(file)
	}
	p := v.problems[file]
	if p == nil {
		p = &Problem{File: file, Cause: strings.TrimPrefix(cause.Error(), file+": ")}
		v.problems[file] = p
	}
	for _, r := range affects {
		n := len(p.Affects)
		if n == 0 || p.Affects[n-1] != r.String() {
			p.Affects = append(p.Affects, r.String())
		}
	}
	return p
}

// blameAbsent records that file lacks some rows, and which versions use them.
func (v *verifier) blameAbsent(file string, cause error, absent pack.Usage) {
	if len(absent) == 0 {
		return
	}
	losses := v.census.Losses(func(id pack.ID, want pack.Slots) error {
		if want.Meets(absent[id]) {
			return cause
		}
		return nil
	})
	for _, m := range v.census.Members {
		if slices.ContainsFunc(losses[m], func(l catalogue.Loss) bool { return errors.Is(l.Cause, cause) }) {
			v.blame(file, cause, m.Ref)
		}
	}
}

func (v *verifier) checkFormat(ctx context.Context) error {
	file, err := v.store.LoadFormatText(ctx)
	if err == nil && !bytes.Equal(file, core.FormatText(1)) && !bytes.Equal(file, core.FormatText(core.Format)) {
		err = fail.Verify("the file fails its checksum")
	}
	if backend.Lost(err) {
		v.blame(core.FormatFile, err)
	}
	return backend.IgnoreLoss(err)
}

func (v *verifier) checkLedger(ctx context.Context) (err error) {
	v.store.DropLedger()
	v.ledger, err = v.store.LoadLedger(ctx)
	if bad, ok := errors.AsType[*ledger.FileError](err); ok && backend.Lost(err) {
		v.blame(bad.File, err).Cause += ", so the loss of entries or keys would not show; restore any before a repair"
	} else if v.ledger != nil && v.ledger.Is(ledger.Unconfirmed) {
		v.blame(ledger.Head, errUnconfirmed)
	}
	return backend.IgnoreLoss(err)
}

func (v *verifier) checkKeys(ctx context.Context) error {
	names, err := core.KeyNames(ctx, v.store.Backend)
	if err != nil {
		return err
	}
	if v.ledger != nil {
		names = slices.AppendSeq(names, v.ledger.Keys())
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		_, err := core.LoadKey(ctx, v.store.Backend, name)
		if backend.Lost(err) {
			v.blame(core.KeyFile(name), err).Irreplaceable = true
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (v *verifier) checkNotes(ctx context.Context) error {
	for file, err := range v.store.Backend.List(ctx, core.NotesDir) {
		if err != nil {
			return err
		}
		if !core.IsNoteFile(file.Name) {
			continue
		}
		_, err := core.LoadNote(ctx, v.store.Backend, file.Name)
		if backend.Lost(err) {
			v.blame(file.Name, err).Irreplaceable = true
		} else if err != nil {
			return err
		}
	}
	return nil
}

var (
	errWorn      = errors.New("one of the file's two copies of its record is damaged")
	errOldLedger = errors.New("the ledger is older than the catalogue")
)

func (v *verifier) checkCatalogue(ctx context.Context) (err error) {
	if v.census, err = catalogue.TakeCensus(ctx, v.store.Backend, v.ledger); err != nil {
		return err
	}
	v.used = v.census.Usage()
	for file, cause := range v.census.Nameless {
		v.blame(file, cause).Irreplaceable = true
	}
	var unlisted []ledger.Ref
	for _, m := range v.census.Members {
		if m.Worn {
			v.blame(catalogue.File(m.Ref), errWorn, m.Ref)
		}
		if m.Unlisted {
			unlisted = append(unlisted, m.Ref)
		}
		for _, id := range m.Lists {
			if v.census.Lists[id].Worn {
				v.blame(id.File(), errWorn, m.Ref)
			}
		}
	}
	switch {
	case v.ledger == nil:
	case len(unlisted) > 0:
		v.blame(ledger.Head, errOldLedger, unlisted...)
	case v.ledger.KnowsUsage():
		// An entry may have been restored after a removal that could not read it.
		v.blameAbsent(ledger.Head, errors.New("the ledger withholds packets that are in use"), v.used.Without(v.ledger.Usage()))
	}
	return nil
}

func (v *verifier) checkPacks(ctx context.Context) error {
	files, err := pack.List(ctx, v.store.Backend)
	if err != nil {
		return err
	}
	v.examiner.Look(v.ledger, files)
	if err := v.examiner.ReadAll(ctx); err != nil {
		return err
	}
	for id, damage := range v.examiner.Damage() {
		v.blame(id.Name(), damage)
	}
	losses := v.census.Losses(v.examiner.Lacks)
	for _, m := range v.census.Members {
		for _, l := range losses[m] {
			v.blame(l.File, l.Cause, m.Ref)
		}
		if losses[m] != nil {
			v.lost = append(v.lost, m.Ref)
		}
	}
	return nil
}
