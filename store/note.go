package store

import "context"

// Note returns the small text that is kept for a name beside its versions, and that outlasts
// them. It returns nil if there is none. It is for package producer.
func (s *Store) Note(ctx context.Context, name string) ([]byte, error) { return s.core.Note(ctx, name) }

// EditNote replaces a name's note by what edit makes of it, under the store's lock. Edit is given
// nil in place of a note that is damaged. It is for package producer.
func (s *Store) EditNote(ctx context.Context, name string, edit func(old []byte) []byte) error {
	return s.core.EditNote(ctx, name, edit)
}
