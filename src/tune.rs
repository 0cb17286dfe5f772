macro_rules! tune {
    ($name:literal, $default:expr) => {{
        static V: std::sync::OnceLock<f64> = std::sync::OnceLock::new();
        *V.get_or_init(|| {
            std::env::var($name)
                .ok()
                .map_or($default, |v| v.parse().unwrap())
        })
    }};
}
