"""Files and folders, on disk, on S3 or over HTTP."""
