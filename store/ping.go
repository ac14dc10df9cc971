package store

import "context"

// Ping reads one small file, past any cache, to show that the storage answers.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.backend.Load(ctx, formatName, maxFormatFile)
	return err
}
