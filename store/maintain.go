package store

import (
	"context"

	"github.com/flic-icn/flic/store/internal/maintain"
)

// Remove deletes one version of name, or all of them if version is 0. Within a second
// no cursor of any process finds a packet that only those versions kept, though its space
// is taken until [Store.GC]. Remove reads every entry and the whole index, but no packet.
// It works on a version that is damaged, and on a full disk.
func (s *Store) Remove(ctx context.Context, name string, version uint64) error {
	return s.keeper.Remove(ctx, Ref{Name: name, Version: version})
}

// RemoveMany is Remove for several names or versions, at the cost of one. It removes those
// that are there even if others are not. An error that matches [flic.ErrNotFound] means
// that nothing else went wrong.
func (s *Store) RemoveMany(ctx context.Context, refs []Ref) error {
	return s.keeper.Remove(ctx, refs...)
}

// GCOptions say what [Store.GC] is to free. KeepLast, unless 0, is how many versions of
// each name to keep. DryRun changes nothing, and reports what would be done.
type GCOptions = maintain.GCOptions

// A GCReport gives the versions that [Store.GC] Removed, and the Packs and Bytes that it freed.
type GCReport = maintain.GCReport

// GC removes the packs that no entry uses, thins those that are partly unused,
// merges tiny ones, and deletes what killed processes left behind. It does not
// wait for running writers, and spares the packs that they use.
//
// If a version that is to be kept is damaged, GC deletes nothing that a repair
// could need, and returns a [flic.ErrVerify]. It takes a [Quick] look at all of
// them, and a [Thorough] one at what it is about to rely on: the packs that it
// rewrites, and those of versions that outlast older ones.
func (s *Store) GC(ctx context.Context, o GCOptions) (GCReport, error) { return s.keeper.GC(ctx, o) }

// VerifyOptions say what [Store.Verify] may change. Repair mends whatever can be without
// losing anything. Forget does too, and gives up the lost files that it names.
type VerifyOptions = maintain.VerifyOptions

// A VerifyReport gives the Problems that [Store.Verify] found, and the versions that are Lost.
type VerifyReport = maintain.VerifyReport

// A Problem is a File that is damaged or missing, its Cause, and the versions that it Affects.
type Problem = maintain.Problem

// Verify reads every byte of the store, without holding up its other users. If it
// finds no problem, every packet of every entry can be read by each of its keys.
//
// It rebuilds an index that is missing, and records damaged packs in the ledger, so
// that a [Quick] look finds them from then on.
func (s *Store) Verify(ctx context.Context, o VerifyOptions) (VerifyReport, error) {
	return s.keeper.Verify(ctx, o)
}

// Stats is the size of a store: its Packs, the Bytes of packs and index, and the IndexBytes.
type Stats = maintain.Stats

// Stats measures the store. It takes time in proportion to the number of packs.
func (s *Store) Stats(ctx context.Context) (Stats, error) { return s.keeper.Stats(ctx) }
