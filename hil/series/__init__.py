"""Users' files to checked profiles on one UTC grid."""
