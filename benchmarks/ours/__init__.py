"""The benchmark problems solved with decflow, through its public interface and its defaults."""
