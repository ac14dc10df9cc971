package cli

import "github.com/flic-icn/flic/internal/output"

// FileName is output.FileName.
func FileName(uri string) (string, error) { return output.FileName(uri) }
