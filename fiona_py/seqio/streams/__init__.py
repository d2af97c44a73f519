"""Files and pipes as plain bytes, in and out."""
