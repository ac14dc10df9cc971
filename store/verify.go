package store

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// VerifyOptions say what [Store.Verify] may change.
type VerifyOptions struct {
	// Repair rebuilds the index, brings the ledger in line with the entries and
	// keys that exist, and mends whatever else can be without losing anything.
	Repair bool
	// Forget gives up lost files whose problems are Irreplaceable. It implies Repair.
	Forget []string
}

// A VerifyReport says what [Store.Verify] read and found.
//
// The store is sound again once the Lost versions are removed, and a repair has
// forgotten the Irreplaceable files.
type VerifyReport struct {
	Packs, Entries int
	Bytes          int64 // of the packs
	Problems       []Problem
	Lost           []Ref // the versions that need a file which the store cannot mend
}

// A Problem is a file that is damaged or missing.
type Problem struct {
	File    string
	Cause   string
	Affects []string // names with versions
	// Mended is set if this call has repaired it.
	Mended bool
	// Irreplaceable is set for a key, or for an entry whose name is unknown.
	Irreplaceable bool
}

// Verify reads every byte of the store, without holding up its other users. If it
// finds no problem, every packet of every entry can be read by each of its keys.
//
// It rebuilds an index that is missing, and notes damaged packs in the ledger, so
// that a [Quick] look finds them from then on.
func (s *Store) Verify(ctx context.Context, o VerifyOptions) (VerifyReport, error) {
	s.backend.DropCache()
	repair := o.Repair || len(o.Forget) > 0
	if repair {
		if err := s.reconcile(ctx, o.Forget); err != nil {
			return VerifyReport{}, err
		}
	}
	x := s.newExaminer()
	v, err := s.verifySteadily(ctx, x)
	if err != nil {
		return VerifyReport{}, err
	}
	if !repair {
		v.noteDoubts(ctx)
		return v.finish(), nil
	}
	if err := s.update(ctx, v.mend); err != nil || len(v.problems) == 0 {
		return v.finish(), err
	}
	for _, id := range x.badPacks() {
		delete(x.read, id)
	}
	after, err := s.verifySteadily(ctx, x)
	if err != nil {
		return VerifyReport{}, err
	}
	for file, p := range v.problems {
		if after.problems[file] == nil {
			p.Mended, after.problems[file] = true, p
		}
	}
	return after.finish(), nil
}

// verifySteadily believes in problems only if the store did not change while they
// were found. In a busy store it takes the lock in the end, when x has little
// left to read.
func (s *Store) verifySteadily(ctx context.Context, x *examiner) (v *verifier, err error) {
	pass := func(ctx context.Context) error {
		v = &verifier{Store: s, examiner: x, problems: map[string]*Problem{}}
		return v.run(ctx)
	}
	if err := s.ensureIndex(ctx); err != nil {
		return nil, err
	}
	for range 3 {
		before := s.heads(ctx)
		if err := pass(ctx); err != nil || len(v.problems) == 0 || s.heads(ctx) == before {
			return v, err
		}
	}
	if err = s.locked(ctx, pass); errors.Is(err, fs.ErrPermission) {
		err = pass(ctx)
	}
	return v, err
}

// heads returns the contents of three files. Every change to the store replaces
// at least one of them.
func (s *Store) heads(ctx context.Context) (contents [3]string) {
	for i, name := range []string{formatName, ledger.Head, headName} {
		file, _ := s.backend.Load(ctx, name, ledger.MaxHeadFile) // one that is lost stays so
		contents[i] = string(file)
	}
	return contents
}

// A verifier makes one pass over a store.
type verifier struct {
	*Store
	examiner *examiner
	ledger   *ledger.Ledger // or nil
	census   *census
	used     usage
	problems map[string]*Problem
	lost     []Ref
}

func (v *verifier) run(ctx context.Context) error {
	for _, step := range []func(context.Context) error{v.checkFormat, v.checkLedger, v.checkKeys, v.checkCatalogue, v.checkPacks, v.checkIndex} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (v *verifier) finish() VerifyReport {
	r := VerifyReport{Packs: len(v.examiner.files), Entries: len(v.census.members), Lost: v.lost}
	for _, file := range v.examiner.files {
		r.Bytes += file.Size
	}
	for _, file := range slices.Sorted(maps.Keys(v.problems)) {
		r.Problems = append(r.Problems, *v.problems[file])
	}
	return r
}

// note records that file has a problem. The first cause stands.
func (v *verifier) note(file string, cause error, affects ...Ref) *Problem {
	if missing(cause) {
		cause = missingFile(file)
	}
	p := v.problems[file]
	if p == nil {
		p = &Problem{File: file, Cause: strings.TrimPrefix(cause.Error(), file+": ")}
		v.problems[file] = p
	}
	for _, r := range affects {
		if n := len(p.Affects); n == 0 || p.Affects[n-1] != r.String() {
			p.Affects = append(p.Affects, r.String())
		}
	}
	return p
}

func (v *verifier) checkFormat(ctx context.Context) error {
	file, err := v.backend.Load(ctx, formatName, maxFormatFile)
	if err == nil && !bytes.Equal(file, formatFile(1)) && !bytes.Equal(file, formatFile(formatVersion)) {
		err = fail.Verify("the file fails its checksum")
	}
	if lost(err) {
		v.note(formatName, err)
	}
	return ignoreLoss(err)
}

func (v *verifier) checkLedger(ctx context.Context) (err error) {
	v.ledger, err = v.loadLedger(ctx, nil)
	if bad, ok := errors.AsType[*ledger.FileError](err); ok && lost(err) {
		v.note(bad.File, err).Cause += ", so the loss of entries or keys would not show; restore any before a repair"
	} else if v.ledger != nil && v.ledger.Is(ledger.Unconfirmed) {
		v.note(ledger.Head, errUnconfirmed)
	}
	return ignoreLoss(err)
}

func (v *verifier) checkKeys(ctx context.Context) error {
	names, err := v.keyNames(ctx)
	if err != nil {
		return err
	}
	if v.ledger != nil {
		names = slices.AppendSeq(names, v.ledger.Keys())
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if _, err := v.loadKey(ctx, name); lost(err) {
			v.note(keyFile(name), err).Irreplaceable = true
		} else if err != nil {
			return err
		}
	}
	return nil
}

var errWorn = errors.New("one of the file's two copies of its record is damaged")

func (v *verifier) checkCatalogue(ctx context.Context) (err error) {
	if v.census, err = v.takeCensus(ctx, v.ledger); err != nil {
		return err
	}
	v.used = v.census.usage(v.census.members)
	for file, cause := range v.census.nameless {
		v.note(file, cause).Irreplaceable = true
	}
	for _, m := range v.census.members {
		if m.worn {
			v.note(entryFile(m.Ref), errWorn, m.Ref)
		}
		if m.unlisted && v.ledger != nil {
			v.note(ledger.Head, errors.New("the ledger is older than the catalogue"), m.Ref)
		}
		for _, id := range m.lists {
			if v.census.lists[id].worn {
				v.note(id.file(), errWorn, m.Ref)
			}
		}
	}
	return nil
}

func (v *verifier) checkPacks(ctx context.Context) error {
	files, err := v.listPacks(ctx)
	if err != nil {
		return err
	}
	x := v.examiner
	x.look(v.ledger, files)
	if err := x.readAll(ctx, slices.DeleteFunc(slices.Sorted(maps.Keys(files)), func(id pack.ID) bool { return x.read[id] != nil })); err != nil {
		return err
	}
	for _, id := range x.badPacks() {
		v.note(id.Name(), x.read[id].damage)
	}
	losses := v.census.losses(v.census.members, x.lacks)
	for _, m := range v.census.members {
		for _, l := range losses[m] {
			v.note(l.file, l.cause, m.Ref)
		}
		if losses[m] != nil {
			v.lost = append(v.lost, m.Ref)
		}
	}
	return nil
}

// noteDoubts marks the damaged packs as in doubt in the ledger.
func (v *verifier) noteDoubts(ctx context.Context) {
	doubts := v.examiner.changedRecords(v.used)
	maps.DeleteFunc(doubts, func(_ pack.ID, record ledger.Pack) bool { return record != ledger.Pack{} })
	if len(doubts) > 0 {
		_ = v.update(ctx, func(ctx context.Context, u *update) error { // a store may be read-only
			u.setPacks(doubts)
			return u.save(ctx)
		})
	}
}
