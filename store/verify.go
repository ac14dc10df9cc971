package store

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// VerifyOptions say what [Store.Verify] may change.
type VerifyOptions struct {
	// Repair mends what can be mended without losing anything.
	Repair bool
}

// A VerifyReport says what [Store.Verify] read and found.
type VerifyReport struct {
	Packs, Entries int
	Bytes          int64 // of the packs
	Problems       []Problem
}

// A Problem is a file that is damaged or missing.
type Problem struct {
	File    string
	Cause   string
	Affects []string // names with versions
}

// Verify reads every byte of the store, without holding up its other users. It
// rebuilds an index that is missing.
//
// With rebuildIndex it begins by rebuilding the index in any case. It then also
// mends whatever else it can without losing anything; those problems are
// reported this once.
func (s *Store) Verify(ctx context.Context, o VerifyOptions) (VerifyReport, error) {
	rebuildIndex := o.Repair
	s.backend.DropCache()
	if rebuildIndex {
		if err := s.locked(ctx, s.rebuild); err != nil {
			return VerifyReport{}, err
		}
	}
	v := verifier{Store: s, problems: map[string]*Problem{}, good: usage{}}
	steps := []func(context.Context) error{v.checkFormatFile, v.checkKeys, v.checkIndex, v.checkPacks, v.checkEntries, v.checkCoverage}
	if rebuildIndex {
		steps = append(steps, v.mend)
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return VerifyReport{}, err
		}
	}
	for _, file := range slices.Sorted(maps.Keys(v.problems)) {
		v.report.Problems = append(v.report.Problems, *v.problems[file])
	}
	return v.report, nil
}

type verifier struct {
	*Store
	report   VerifyReport
	problems map[string]*Problem
	good     usage
	samples  []sample
}

// A sample is a row that the index must know of.
type sample struct {
	entry string // its file
	index.Record
}

// note records that file has a problem. The first cause stands.
func (v *verifier) note(file string, cause error) *Problem {
	if v.problems[file] == nil {
		v.problems[file] = &Problem{File: file, Cause: strings.TrimPrefix(cause.Error(), file+": ")}
	}
	return v.problems[file]
}

// each checks the files below dir, other than those that vanish meanwhile.
func (v *verifier) each(ctx context.Context, dir string, check func(backend.Info) error) error {
	for file, err := range v.backend.List(ctx, dir) {
		if err != nil {
			return err
		}
		if err := check(file); damaged(err) {
			v.note(file.Name, err)
		} else if err != nil && !missing(err) {
			return err
		}
	}
	return nil
}

func (v *verifier) checkFormatFile(ctx context.Context) error {
	file, err := v.backend.Load(ctx, formatName, maxFormatFile)
	if err != nil && !missing(err) {
		return err
	}
	if !bytes.Equal(file, formatFile(formatVersion)) {
		v.note(formatName, fail.Verify("the file fails its checksum"))
	}
	return nil
}

func (v *verifier) checkKeys(ctx context.Context) error {
	return v.each(ctx, keysDir, func(file backend.Info) (err error) {
		if strings.HasSuffix(file.Name, ".pem") {
			_, err = v.loadKey(ctx, file.Name)
		}
		return err
	})
}

func (v *verifier) checkIndex(ctx context.Context) error {
	return v.each(ctx, indexDir, func(file backend.Info) error {
		if file.Name == headName {
			_, err := v.loadHead(ctx)
			return err
		} else if !isNumbered(file.Name) {
			return nil
		}
		run, err := index.Open(ctx, v.backend, file.Name)
		if err != nil {
			return err
		}
		defer run.Close()
		return run.Check(ctx)
	})
}

func (v *verifier) checkPacks(ctx context.Context) error {
	buf := make([]byte, pack.MaxPayload)
	return v.each(ctx, pack.Dir, func(file backend.Info) (err error) {
		if id, ok := pack.ParseName(file.Name); ok {
			v.report.Packs++
			v.report.Bytes += file.Size
			v.good[id], err = v.checkPack(ctx, id, buf)
		}
		return err
	})
}

// checkPack returns the good slots of a pack, and the first damage in it.
func (s *Store) checkPack(ctx context.Context, id pack.ID, buf []byte) (good slots, err error) {
	err = s.withPack(ctx, id, func(r *pack.Reader) error {
		var damage error
		var checked pack.Row
		badRows, err := r.Scan(ctx, func(row *pack.Row) error {
			if !row.Shares(&checked) {
				if err := r.Payload(ctx, row, buf[:row.Length]); damaged(err) {
					if damage == nil {
						damage = err
					}
					return nil
				} else if err != nil {
					return err
				}
			}
			checked, good = *row, good.with(uint32(row.Slot))
			return nil
		})
		switch {
		case err != nil:
			return err
		case damage == nil && badRows > 0:
			return fail.Verify("%s: %d of the table's rows fail their checksum", id.Name(), badRows)
		}
		return damage
	})
	return good, err
}

func (v *verifier) checkEntries(ctx context.Context) error {
	return v.each(ctx, catalogueDir, func(file backend.Info) error {
		if !isNumbered(file.Name) {
			return nil
		}
		e, err := v.loadEntry(ctx, file.Name)
		if err != nil {
			return err
		}
		v.report.Entries++
		if e.worn {
			v.note(file.Name, fail.Verify("one of the entry's two copies is damaged")).Affects = []string{e.String()}
		}
		for id, want := range usageOf(e.extents).sorted() {
			if err := v.checkUse(ctx, e, id, want); err != nil {
				return err
			}
		}
		if len(e.extents) > 0 {
			x := e.extents[len(e.extents)-1]
			v.samples = append(v.samples, sample{file.Name, index.Record{Pack: x.pack, Slot: uint16(x.first)}})
		}
		return nil
	})
}

// checkUse checks that a pack has the slots that e wants of it.
func (v *verifier) checkUse(ctx context.Context, e *Entry, id pack.ID, want slots) (cause error) {
	if v.good[id].covers(want) {
		return nil
	}
	if v.problems[id.Name()] == nil {
		// The pack may be newer than the listing, or the entry gone by now.
		if v.good[id], cause = v.checkPack(ctx, id, make([]byte, pack.MaxPayload)); cause != nil && !lost(cause) {
			return cause
		}
		if v.good[id].covers(want) {
			return nil
		}
		if now, err := v.loadEntry(ctx, e.file()); err != nil || !slices.Equal(now.extents, e.extents) {
			return err
		}
		if missing(cause) {
			cause = fail.Verify("the file is missing")
		} else if cause == nil {
			cause = fail.Verify("rows are missing from the table")
		}
	}
	p := v.note(id.Name(), cause)
	p.Affects = append(p.Affects, e.String())
	return nil
}

// checkCoverage finds an index that is intact but older than the catalogue, as
// a restored backup may have, by looking up one row of each entry.
func (v *verifier) checkCoverage(ctx context.Context) error {
	for file := range v.problems {
		if strings.HasPrefix(file, indexDir+"/") {
			return nil
		}
	}
	// The store's own view may hold runs open that have since been deleted.
	view, err := v.openView(ctx, nil)
	if lost(err) {
		view, err = v.recoverView(ctx, nil, false)
	}
	if err != nil {
		return err
	}
	defer view.release()
	buf := make([]byte, index.PageSize)
	for _, s := range v.samples {
		var row pack.Row
		var found []index.Record
		position := -1
		err := v.withPack(ctx, s.Pack, func(r *pack.Reader) (err error) {
			position, err = r.Find(ctx, s.Slot, &row, buf)
			return err
		})
		if position >= 0 {
			found, err = view.lookup(ctx, index.Prefix(&row.Key), nil, buf)
		}
		if err != nil && !lost(err) {
			return err
		}
		if err != nil || position < 0 || len(found) > 0 {
			continue
		}
		if e, err := v.loadEntry(ctx, s.entry); err == nil {
			p := v.note(headName, fail.Verify("the index is older than the catalogue; rebuild it"))
			p.Affects = append(p.Affects, e.String())
		}
	}
	return nil
}
